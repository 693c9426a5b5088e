//! The MPD for viewers.
//!
//! Segments are addressed by `$Number$` in a SegmentTimeline, which names exactly what is held.
//! Such numbers cannot skip, so a gap, or a change of tracks, starts a new Period. While live, a
//! Period has no duration and runs on through the gap: dash.js can hang in seeking to an earlier end.

use super::adaptation_sets::{SetOptions, adaptation_sets, representation};
use super::colour;
use super::elements::{mpd_root, segment_template, utc_timing, xs_duration};
use super::low_latency::{LOW_LATENCY_PROFILE, LowLatency, UPDATE_PERIOD};
use crate::manifest::bandwidth::Bandwidth;
use crate::manifest::group::SegmentGroup;
use crate::manifest::live_edge::LiveEdge;
use crate::manifest::naming::{MPD, Naming};
use crate::manifest::window::{ListedTrack, SegmentWindow};
use crate::manifest::xml::Element;
use crate::media::{Name, Time};

/// Media that is less far ahead of the wall clock than this plays by a server's clock.
const MAX_CLOCK_LEAD: Time = Time::from_secs(1);

/// Whether channel time is so far ahead of the wall clock that players must be given the channel's time.
/// It stays ahead after a fast clock has been corrected, since it never goes back.
pub fn is_ahead_of_clock(channel_time: Time, wall_clock: Time) -> bool {
    channel_time - wall_clock > MAX_CLOCK_LEAD
}

/// The MPD for viewers, or `None` while nothing is listed. `now` sets the player's clock.
pub fn mpd(window: &SegmentWindow, naming: Naming, now: Time) -> Option<String> {
    let (now, clock) = match window.end_time() {
        Some(end) if is_ahead_of_clock(end, now) => (end, UtcTimingSource::MpdOnly),
        _ => (now, UtcTimingSource::HttpDate),
    };
    ViewerMpd { window, naming, now, clock, low_latency: None, has_period_in_urls: false }.to_document()
}

impl LiveEdge {
    /// The MPD for an origin that can hold requests, and has a time service at `clock_url`.
    pub fn mpd(&self, window: &SegmentWindow, now: Time, clock_url: Option<&str>) -> Option<String> {
        let view = self.view(window);
        let low_latency = view.and_then(|view| LowLatency::of(view, now));
        let predicted = low_latency.and_then(|low_latency| low_latency.predicted_window(now));
        let mpd = ViewerMpd {
            window: predicted.as_ref().unwrap_or(window),
            naming: Naming::default(),
            now,
            clock: clock_url.map_or(UtcTimingSource::HttpDate, UtcTimingSource::TimeService),
            low_latency,
            has_period_in_urls: view.is_some(),
        };
        mpd.to_document()
    }
}

struct ViewerMpd<'a> {
    window: &'a SegmentWindow,
    naming: Naming,
    now: Time,
    clock: UtcTimingSource<'a>,
    low_latency: Option<LowLatency<'a>>,
    /// Set if any MPD of this presentation can be in low latency. A request then names its Period, so
    /// that the origin can tell when a predicted segment has begun another.
    has_period_in_urls: bool,
}

/// Where a player gets the time, besides the MPD itself.
#[derive(Clone, Copy)]
enum UtcTimingSource<'a> {
    /// The service at this URL.
    TimeService(&'a str),
    /// The `Date` header of whichever server has the MPD.
    HttpDate,
    /// Nowhere, since the channel's time is ahead of any server's.
    MpdOnly,
}

/// The groups of one Period. There is at least one.
type PeriodGroups<'a> = &'a [&'a SegmentGroup];

impl<'a> ViewerMpd<'a> {
    fn to_document(&self) -> Option<String> {
        let window = self.window;
        let groups: Vec<&SegmentGroup> =
            window.groups.iter().filter(|group| !group.segments.is_empty()).collect();
        let first = groups.first()?;
        let last = groups.last()?;
        let longest_segment = groups.iter().map(|group| group.duration).max()?;
        // Players that are still at the live edge need their timeline to stay where it is (dash.js jumps
        // to the end if it moves). Only when they have left does an ended presentation start at zero.
        let is_on_demand = window.ended && window.depth.is_none_or(|depth| self.now > last.end() + depth);
        let timeline_zero = if is_on_demand { first.start } else { Time::ZERO };
        let earliest_start = if window.ended { first.start } else { Time::ZERO };

        let periods: Vec<PeriodGroups> = groups.chunk_by(|a, b| a.period == b.period).collect();
        let mut profiles = self.dvb_profiles(&periods);
        let set_options = SetOptions {
            is_dvb: !profiles.is_empty(),
            is_low_latency: self.low_latency.is_some(),
            clock_url: self.clock.url(),
        };
        if self.low_latency.is_some() {
            profiles.push(LOW_LATENCY_PROFILE);
        }
        let periods = periods.iter().map(|groups| {
            let start = groups[0].period.start.max(earliest_start);
            self.period(groups, start, timeline_zero, set_options)
        });

        let root = if window.ended {
            mpd_root("static", longest_segment)
                .set("maxSegmentDuration", xs_duration(self.max_segment_duration()?))
                .set("mediaPresentationDuration", xs_duration(last.end() - timeline_zero))
                .with(periods)
        } else {
            let last_listed = self.low_latency.map_or(*last, LowLatency::last_listed);
            self.dynamic_root(last_listed, longest_segment).with(periods).with(self.clock.elements(self.now))
        };
        Some(root.add_to_list("profiles", &profiles).to_document())
    }

    fn dynamic_root(&self, last: &SegmentGroup, longest_segment: Time) -> Element {
        let target_duration = self.window.target_duration();
        let update_period = if self.low_latency.is_some() { UPDATE_PERIOD } else { target_duration };
        mpd_root("dynamic", longest_segment)
            // It must hold for segments that are yet to come, as the target duration does after rounding.
            .set("maxSegmentDuration", xs_duration(target_duration + Time::from_millis(500)))
            .set("availabilityStartTime", Time::ZERO.to_utc())
            .set("publishTime", self.now.to_utc())
            .set("minimumUpdatePeriod", xs_duration(longest_segment.min(update_period)))
            .set_if("timeShiftBufferDepth", self.time_shift_buffer_depth(last).map(xs_duration))
            .set("suggestedPresentationDelay", xs_duration(self.presentation_delay(last, longest_segment)))
            .with(self.low_latency.map(LowLatency::service_description))
    }

    fn period(&self, groups: PeriodGroups, start: Time, timeline_zero: Time, options: SetOptions) -> Element {
        let end = groups[groups.len() - 1].end();
        let describe = |track: ListedTrack| self.representation(track, groups, start);
        Element::new("Period")
            .set("id", groups[0].period.number)
            .set("start", xs_duration(start - timeline_zero))
            .set_if("duration", self.window.ended.then(|| xs_duration(end - start)))
            .with(adaptation_sets(&self.tracks(groups), options, describe))
    }

    fn representation(&self, track: ListedTrack, groups: PeriodGroups, period_start: Time) -> Element {
        let ListedTrack { name, init } = track;
        let mut template =
            segment_template(init, &self.naming.init_file(init), self.naming, groups[0].number)
                .set("presentationTimeOffset", init.track().timescale.ticks(period_start))
                .with([segment_timeline(groups, name)]);
        if self.has_period_in_urls {
            template = template.extend("media", format_args!("?period={}", groups[0].period.number));
        }
        let element = representation(track, Bandwidth::of_init(self.window, name, init).peak);
        match self.low_latency {
            Some(low_latency) => {
                element.with([low_latency.resync(init), low_latency.make_available_early(template)])
            }
            None => element.with([template]),
        }
    }

    /// A Period's tracks are those of its first group.
    fn tracks(&self, groups: PeriodGroups<'a>) -> Vec<ListedTrack<'a>> {
        groups[0].segments.iter().filter_map(|segment| self.window.track_of(segment)).collect()
    }

    /// A Period's first and last segment may be too short for DVB, since a run's start and end cut them.
    fn dvb_profiles(&self, periods: &[PeriodGroups]) -> Vec<&'static str> {
        let inner_groups =
            periods.iter().flat_map(|groups| groups.get(1..groups.len() - 1).unwrap_or_default());
        let mut durations: Vec<Time> = inner_groups.map(|group| group.duration).collect();
        let longest =
            self.window.groups.iter().map(|group| group.duration).fold(self.window.max_segment, Time::max);
        durations.push(longest);
        let tracks: Vec<_> = periods.iter().map(|groups| self.tracks(groups)).collect();
        colour::dvb_profiles(&tracks, &durations)
    }

    /// Over all tracks, and rounded up to the microseconds in which it is written.
    fn max_segment_duration(&self) -> Option<Time> {
        let segments = self.window.groups.iter().flat_map(|group| &group.segments);
        let durations = segments.filter_map(|segment| {
            Some(self.window.init(segment)?.track().timescale.time(segment.extent.duration))
        });
        Some(durations.max()? + Time::from_nanos(999))
    }

    /// It is the window's depth, unless an outage outlasts that: dash.js never recovers if it finds no
    /// segment in the buffer.
    fn time_shift_buffer_depth(&self, last: &SegmentGroup) -> Option<Time> {
        let depth = self.window.effective_depth()?;
        let reaches_media = self.now - last.end() + self.window.target_duration() <= depth;
        Some(if reaches_media { depth } else { depth + (self.now - last.start) })
    }

    /// It is three segments, but around an outage it follows the media. Players count it back from
    /// their clock, and dash.js never recovers if it finds no segment there.
    fn presentation_delay(&self, last: &SegmentGroup, longest_segment: Time) -> Time {
        let join_at = (self.now - longest_segment.scaled(3, 1)).min(last.start).max(last.period.start);
        (self.now - join_at).max(last.duration)
    }
}

impl<'a> UtcTimingSource<'a> {
    fn url(self) -> Option<&'a str> {
        match self {
            Self::TimeService(url) => Some(url),
            Self::HttpDate | Self::MpdOnly => None,
        }
    }

    /// Most players take the first that works, and ExoPlayer only the last. The time in the MPD itself is
    /// as old as a cache's copy, so it is the last only if there is no other.
    fn elements(self, now: Time) -> Vec<Element> {
        let direct = utc_timing("direct", &now.to_utc());
        match self {
            Self::TimeService(url) => {
                vec![utc_timing("http-xsdate", url), direct, utc_timing("http-iso", url)]
            }
            Self::HttpDate => vec![direct, utc_timing("http-head", MPD)],
            Self::MpdOnly => vec![direct],
        }
    }
}

/// Within a Period each segment starts where the one before ends, so only the first has a time.
fn segment_timeline(groups: PeriodGroups, track: &Name) -> Element {
    let extents: Vec<_> =
        groups.iter().filter_map(|group| group.segment(track)).map(|segment| segment.extent).collect();
    let runs = extents.chunk_by(|a, b| a.duration == b.duration).enumerate().map(|(index, run)| {
        Element::new("S")
            .set_if("t", (index == 0).then_some(run[0].start))
            .set("d", run[0].duration)
            .set_if("r", (run.len() > 1).then_some(run.len() - 1))
    });
    Element::new("SegmentTimeline").with(runs)
}
