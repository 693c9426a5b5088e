//! Low-latency DASH (DASH-IF's guideline, "Low-latency Modes for DASH").
//!
//! A player asks only for what the SegmentTimeline names, and must ask for a segment as it begins. So
//! the timeline also foretells the segments that will begin before the player has a newer MPD.

use super::edge::{Edge, Front};
use super::listing::{Entry, Row};
use super::xml::Element;
use super::{Extent, Listing, Naming, dash};
use crate::{Format, Init, Name, Time};

/// The query of a segment's URL. It asks for an empty segment if the one that was foretold never comes:
/// dash.js stops for good after a 404.
pub const FORETOLD: &str = "foretold";
pub(super) const UPDATE_PERIOD: Time = Time::from_secs(1);
/// The update period, a cache's second, and time for the request.
const FORESIGHT: Time = Time::from_millis(2500);
/// Media that is further from the clock than this has stopped, or does not count from the epoch.
const MOST_LAG: Time = Time::from_secs(2);
/// The target latency allows for the media's lag in steps of this.
const LAG_STEP: Time = Time::from_millis(500);
/// Further behind its target, dash.js seeks to the clock, and may hang there. A channel's restart can pass
/// its default of 12 s. Short of this it sits a gap out once more, so much more would be a long wait.
const MOST_DRIFT: Time = Time::from_secs(30);
/// How many segments must be alike for the next to be foretold.
const PRECEDENTS: usize = 5;
/// dash.js finds the next segment 10 ms past the end that it was told.
const TOLERANCE: Time = Time::from_millis(5);

impl Edge {
    /// The MPD for an origin that can hold requests, and has a time service at `clock_url`.
    pub fn mpd(&self, listing: &Listing, now: Time, clock_url: Option<&str>) -> Option<String> {
        let front = self.front(listing);
        let latency = front.and_then(|front| target_latency(front, now));
        let foretold = latency.and(front).map(|front| foretell(front, now));
        let chunks = Chunks { front, latency, clock_url };
        dash::document(foretold.as_ref().unwrap_or(listing), Naming::default(), now, chunks)
    }

    /// Whether an MPD may have foretold this segment.
    pub fn expects_segment(&self, listing: &Listing, track: &Name, number: u64) -> bool {
        self.front(listing).is_some_and(|Front { last, .. }| {
            let between = number.checked_sub(last.number + 1).map(u64::cast_signed);
            let is_near =
                between.is_some_and(|count| last.duration.scaled(count - 1, 1) < MOST_LAG + FORESIGHT);
            is_near && last.entry(track).is_some()
        })
    }
}

/// What low latency adds to an MPD. The default adds nothing.
#[derive(Clone, Copy, Default)]
pub(super) struct Chunks<'a> {
    front: Option<Front<'a>>,
    /// `None` while a player could not stay near the clock.
    pub latency: Option<Time>,
    clock_url: Option<&'a str>,
}

impl Chunks<'_> {
    pub fn profile(self) -> &'static str {
        self.front.map_or("", |_| ",http://www.dashif.org/guidelines/low-latency-live-v5")
    }

    pub fn service_description(self) -> Option<Element> {
        let [target, max] = [self.latency?, self.latency? + MOST_DRIFT].map(|time| time.nanos() / 1_000_000);
        let latency = Element::new("Latency").set("referenceId", 0).set("target", target).set("max", max);
        let rates = Element::new("PlaybackRate").set("min", 0.96).set("max", 1.1);
        Some(Element::new("ServiceDescription").set("id", 0).with([latency, rates]))
    }

    pub fn clock(self) -> Option<Element> {
        Some(Element::descriptor("UTCTiming", "urn:mpeg:dash:utc:http-xsdate:2014", self.clock_url?))
    }

    /// Media time counts from the epoch, so one pair of times serves every track.
    pub fn producer_time(self) -> Option<Element> {
        let reference = Element::new("ProducerReferenceTime").set("id", 0).set("type", "encoder");
        let reference = reference.set("wallClockTime", Time::ZERO.to_utc()).set("presentationTime", 0);
        self.front.map(|_| reference.with(self.clock()))
    }

    pub fn resync(self, track: &Name, init: &Init) -> Option<Element> {
        let ticks = init.track().timescale.ticks(self.front?.part_target(track)?);
        Some(Element::new("Resync").set("type", 0).set("dT", ticks))
    }

    /// Lets a player ask for a segment once its first chunk is due.
    pub fn early(self, template: Element, track: &Name) -> Element {
        let offset = self.front.and_then(|front| Some(front.last.duration - front.part_target(track)?));
        template
            .extend("media", self.front.map(|_| format!("?{FORETOLD}")).unwrap_or_default())
            .set_if(
                "availabilityTimeOffset",
                offset.map(|offset| format!("{:.3}", offset.seconds().max(0.0))),
            )
            .set_if("availabilityTimeComplete", offset.map(|_| false))
    }
}

/// `None` unless the media keeps up with the clock, in segments of one length.
fn target_latency(front: Front, now: Time) -> Option<Time> {
    let Front { listing, last, .. } = front;
    let lead = last.entries.first()?;
    let lag = now - listing.init(lead)?.track().timescale.time(front.next_start(lead));
    let mut recent = listing.rows.iter().rev().take(PRECEDENTS).take_while(|row| row.period == last.period);
    let is_steady =
        recent.all(|row| (row.duration - last.duration).abs() <= TOLERANCE && last.has_tracks_of(row));
    let steps = lag.nanos().max(0) / LAG_STEP.nanos() + 1;
    (is_steady && lag.abs() <= MOST_LAG).then(|| front.hold_back() + LAG_STEP.scaled(steps, 1))
}

/// The listing, and the rows that are expected to begin within the foresight.
fn foretell(Front { listing, last, .. }: Front, now: Time) -> Listing {
    let mut foretold = listing.clone();
    // A sender's segments may be absurdly short.
    let rows =
        std::iter::successors(Some(last.clone()), |row| Some(successor(listing, row))).skip(1).take(32);
    foretold.rows.extend(rows.take_while(|row| row.start < now + FORESIGHT));
    foretold
}

fn successor(listing: &Listing, row: &Row) -> Row {
    let end = row.end() + row.duration;
    let follow = |entry: &Entry| {
        let (track, start) = (listing.init(entry)?.track(), entry.extent.end());
        // Sound is cut at its first frame that is not before the picture's cut.
        let frame = match &track.format {
            Format::Audio(aac) => track.timescale.ticks(aac.sample_rate.time(aac.frame_length.into())).max(1),
            _ => 1,
        };
        let ticks = track.timescale.ticks(end).saturating_sub(start).max(1);
        let duration = ticks.saturating_add(frame - 1) / frame * frame;
        start.checked_add(duration)?;
        Some(Entry { extent: Extent { start, duration, ..entry.extent }, ..entry.clone() })
    };
    Row {
        number: row.number + 1,
        sequence: row.sequence + 1,
        start: row.end(),
        discontinuity: false,
        entries: row.entries.iter().filter_map(follow).collect(),
        ..*row
    }
}
