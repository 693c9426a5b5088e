//! Low-latency DASH (DASH-IF's guideline, "Low-latency Modes for DASH").
//!
//! A player asks only for what the SegmentTimeline names, and must ask for a segment as it begins. So
//! the timeline also foretells the segments that will begin before the player has a newer MPD.

use std::collections::BTreeMap;

use super::mpd;
use crate::cmaf::Init;
use crate::manifest::group::{ListedSegment, SegmentGroup};
use crate::manifest::lag::LAG_STEP;
use crate::manifest::live_edge::{Front, LiveEdge};
use crate::manifest::split_number::SplitNumber;
use crate::manifest::xml::Element;
use crate::manifest::{Naming, SegmentWindow};
use crate::media::{Extent, Format, Name, Time};

pub(super) const UPDATE_PERIOD: Time = Time::from_secs(1);
/// The update period, a cache's second, and time for the request.
const FORESIGHT: Time = Time::from_millis(2500);
/// Media that is further from the clock than this has stopped, or does not count from the epoch.
const MAX_LAG: Time = Time::from_secs(2);
/// Further behind its target, dash.js seeks to the clock, and may hang there. A channel's restart can pass
/// its default of 12 s. Short of this it sits a gap out once more, so much more would be a long wait.
const MAX_DRIFT: Time = Time::from_secs(30);
/// How many of the newest segments tell how long the next will be.
const PRECEDENTS: usize = 5;
/// dash.js finds the next segment 10 ms past the end that it was told.
const TOLERANCE: Time = Time::from_millis(5);

impl LiveEdge {
    /// The MPD for an origin that can hold requests, and has a time service at `clock_url`.
    pub fn mpd(&self, listing: &SegmentWindow, now: Time, clock_url: Option<&str>) -> Option<String> {
        let front = self.front(listing);
        let low_latency = front.and_then(|front| LowLatency::of(front, now));
        let foretold = low_latency.and_then(|low_latency| low_latency.foretell(now));
        let chunks = Chunks { low_latency, may_foretell: front.is_some(), clock_url, ..Chunks::default() };
        mpd::document(foretold.as_ref().unwrap_or(listing), Naming::default(), now, chunks)
    }

    /// Whether an MPD may have foretold this segment.
    pub fn may_have_predicted(&self, listing: &SegmentWindow, track: &Name, number: u64) -> bool {
        let last = self.front(listing).map(|front| front.last);
        !listing.ended && last.is_some_and(|last| may_be_foretold(listing, last, track, number))
    }

    /// For a segment that an MPD may have foretold, and that was passed over: the track's one before.
    pub fn substitute_for(&self, listing: &SegmentWindow, track: &Name, number: u64) -> Option<u64> {
        if number > self.front(listing)?.last.number {
            return None;
        }
        let before = listing.rows.iter().rfind(|row| row.number <= number && row.entry(track).is_some())?;
        may_be_foretold(listing, before, track, number).then_some(before.number)
    }
}

impl SegmentWindow {
    /// Whether a segment with this init segment would begin a Period.
    pub fn is_new_init(&self, track: &Name, init: &Init) -> bool {
        let last = self.rows.back().and_then(|row| row.entry(track));
        last.is_some_and(|last| last.init != init.id())
    }

    /// The id of the Period that a segment is listed in, or that it follows.
    pub fn period_at(&self, number: u64) -> Option<u64> {
        Some(self.rows.iter().rfind(|row| row.number <= number)?.period.0)
    }
}

/// Whether an MPD whose newest row is `last` can name this later segment.
fn may_be_foretold(listing: &SegmentWindow, last: &SegmentGroup, track: &Name, number: u64) -> bool {
    let Some(between) = number.checked_sub(last.number + 1).map(u64::cast_signed) else { return false };
    let duration = usual_duration(listing).unwrap_or(last.duration);
    last.entry(track).is_some() && duration.scaled(between - 1, 1) < MAX_LAG + FORESIGHT
}

/// Says that a track's chunks last this long at most.
pub(super) fn resync_every(chunk: Time, init: &Init) -> Element {
    Element::new("Resync").set("type", 0).set("dT", init.track().timescale.ticks(chunk))
}

/// What low latency and a time service add to an MPD. The default adds nothing.
#[derive(Clone, Copy, Default)]
pub(super) struct Chunks<'a> {
    low_latency: Option<LowLatency<'a>>,
    /// Whether any MPD of this presentation can be in low latency.
    may_foretell: bool,
    pub clock_url: Option<&'a str>,
    /// Whether the `Date` of an HTTP server would mislead a player.
    pub is_ahead_of_servers: bool,
}

/// A presentation in which a player can stay near the clock.
#[derive(Clone, Copy)]
struct LowLatency<'a> {
    front: Front<'a>,
    segment: Time,
    target: Time,
}

impl<'a> Chunks<'a> {
    /// The newest row that is not foretold, if any may be.
    pub(super) fn last_listed(self) -> Option<&'a SegmentGroup> {
        Some(self.low_latency?.front.last)
    }

    pub(super) fn ahead_of_servers(self) -> Self {
        Self { is_ahead_of_servers: true, ..self }
    }

    pub(super) fn is_low_latency(self) -> bool {
        self.low_latency.is_some()
    }

    pub(super) fn profile(self) -> &'static str {
        if self.is_low_latency() { ",http://www.dashif.org/guidelines/low-latency-live-v5" } else { "" }
    }

    pub(super) fn service_description(self) -> Option<Element> {
        let target = self.low_latency?.target;
        let [target, max] = [target, target + MAX_DRIFT].map(|time| time.nanos() / 1_000_000);
        let latency = Element::new("Latency").set("referenceId", 0).set("target", target).set("max", max);
        let rates = Element::new("PlaybackRate").set("min", 0.96).set("max", 1.1);
        Some(Element::new("ServiceDescription").set("id", 0).with([latency, rates]))
    }

    /// Media time counts from the epoch, so one pair of times serves every track.
    pub(super) fn producer_time(self) -> Option<Element> {
        let reference = Element::new("ProducerReferenceTime").set("id", 0).set("type", "encoder");
        let reference = reference.set("wallClockTime", Time::ZERO.to_utc()).set("presentationTime", 0);
        let clock = |url| Element::descriptor("UTCTiming", "urn:mpeg:dash:utc:http-xsdate:2014", url);
        self.is_low_latency().then(|| reference.with(self.clock_url.map(clock)))
    }

    pub(super) fn resync(self, init: &Init) -> Option<Element> {
        Some(resync_every(self.low_latency?.front.part_target, init))
    }

    /// A request names its Period, so that the origin can tell when a foretold segment has begun another.
    pub(super) fn name_period(self, template: Element, period: u64) -> Element {
        if self.may_foretell { template.extend("media", format_args!("?period={period}")) } else { template }
    }

    /// Lets a player ask for a segment once its first chunk is due.
    pub(super) fn early(self, template: Element) -> Element {
        let Some(LowLatency { front, segment, .. }) = self.low_latency else { return template };
        let offset = (segment - front.part_target).seconds().max(0.0);
        template
            .set("availabilityTimeOffset", format_args!("{offset:.3}"))
            .set("availabilityTimeComplete", false)
    }
}

impl<'a> LowLatency<'a> {
    /// `None` unless the media usually keeps up with the clock, in segments of one length.
    fn of(front: Front<'a>, now: Time) -> Option<Self> {
        let Front { listing, last, .. } = front;
        let lead = last.entries.first()?;
        let lag = now - listing.init(lead)?.track().timescale.time(front.next_start(lead));
        let usual_lag = listing.lag.usual.unwrap_or(lag);
        if listing.ended || usual_lag.abs() > MAX_LAG {
            return None;
        }
        let steps = usual_lag.nanos().max(0) / LAG_STEP.nanos() + 1;
        let target = front.hold_back() + LAG_STEP.scaled(steps, 1);
        Some(Self { front, segment: usual_duration(listing)?, target })
    }

    /// The listing, and the rows that are expected to begin within the foresight. During an outage
    /// they stay as they were: filler will bring them, and video.js stops if an MPD takes one back.
    fn foretell(self, now: Time) -> Option<SegmentWindow> {
        let Front { listing, last, .. } = self.front;
        // No segment may follow a row that lacks one of its Period's tracks.
        let before = listing.rows.iter().rev().nth(1).filter(|before| before.period == last.period);
        if before.is_some_and(|before| !last.has_tracks_of(before)) {
            return None;
        }
        let rows =
            std::iter::successors(Some(last.clone()), |row| Some(successor(listing, row, self.segment)));
        let horizon = now.min(last.end() + self.segment + MAX_LAG) + FORESIGHT;
        let is_due = |row: &SegmentGroup| {
            row.start < horizon && SplitNumber::of(row.number).prefix == SplitNumber::of(last.number).prefix
        };
        let mut foretold = listing.clone();
        // A sender's segments may be absurdly short.
        foretold.rows.extend(rows.skip(1).take(32).take_while(is_due));
        Some(foretold)
    }
}

/// The length that most of the newest segments have. Those on each side of a discontinuity are often
/// short, and do not count. Nor does one alone, unless it is as long as was announced.
fn usual_duration(listing: &SegmentWindow) -> Option<Time> {
    let is_at_break = |index: usize| listing.rows.range(index..).take(2).any(|row| row.discontinuity);
    let whole = (0..listing.rows.len()).rev().filter(|&index| !is_at_break(index));
    let mut recent: Vec<Time> = whole.take(PRECEDENTS).map(|index| listing.rows[index].duration).collect();
    if recent.is_empty() {
        recent.extend(listing.rows.back().map(|row| row.duration));
    }
    let is_usual = |duration: &Time| {
        let alike = recent.iter().filter(|other| (**other - *duration).abs() <= TOLERANCE).count();
        let is_announced = (listing.max_segment - *duration).abs() <= TOLERANCE;
        is_announced || 2 * alike > recent.len() && (alike > 1 || listing.max_segment == Time::ZERO)
    };
    recent.iter().copied().find(is_usual)
}

fn successor(listing: &SegmentWindow, row: &SegmentGroup, duration: Time) -> SegmentGroup {
    let end = row.end() + duration;
    let follow = |entry: &ListedSegment| {
        let (track, start) = (listing.init(entry)?.track(), entry.extent.end());
        // Sound is cut at its first frame that is not before the picture's cut.
        let frame = match &track.format {
            Format::Audio(aac) => track.timescale.ticks(aac.sample_rate.time(aac.frame_length.into())).max(1),
            _ => 1,
        };
        let ticks = track.timescale.ticks(end).saturating_sub(start).max(1);
        let duration = ticks.saturating_add(frame - 1) / frame * frame;
        start.checked_add(duration)?;
        Some(ListedSegment { extent: Extent { start, duration, ..entry.extent }, ..entry.clone() })
    };
    SegmentGroup {
        number: row.number + 1,
        sequence: row.sequence + 1,
        start: row.end(),
        duration,
        discontinuity: false,
        entries: row.entries.iter().filter_map(follow).collect(),
        period: row.period,
        stand_ins: BTreeMap::new(),
    }
}
