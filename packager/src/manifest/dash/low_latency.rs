//! What low latency adds to an MPD (DASH-IF's guideline, "Low-latency Modes for DASH").

use super::elements::{resync, utc_timing};
use super::prediction::{MAX_LAG, predict, typical_duration};
use crate::cmaf::Init;
use crate::manifest::group::SegmentGroup;
use crate::manifest::lag::LAG_STEP;
use crate::manifest::live_edge::EdgeView;
use crate::manifest::window::SegmentWindow;
use crate::manifest::xml::Element;
use crate::media::Time;

pub(super) const LOW_LATENCY_PROFILE: &str = "http://www.dashif.org/guidelines/low-latency-live-v5";
pub(super) const UPDATE_PERIOD: Time = Time::from_secs(1);
/// Further behind its target, dash.js seeks to the live edge, and may hang there. A channel's restart can
/// exceed its default of 12 s. Short of this it waits a gap out once more, so much more would be a long wait.
const MAX_DRIFT: Time = Time::from_secs(30);
const MIN_PLAYBACK_RATE: f64 = 0.96;
const MAX_PLAYBACK_RATE: f64 = 1.1;

/// A presentation in which a player can stay near the wall clock.
#[derive(Clone, Copy)]
pub(super) struct LowLatency<'a> {
    view: EdgeView<'a>,
    segment_duration: Time,
    target_latency: Time,
}

impl<'a> LowLatency<'a> {
    /// `None` unless the media usually keeps up with the wall clock, in segments of one duration.
    pub(super) fn of(view: EdgeView<'a>, now: Time) -> Option<Self> {
        let EdgeView { window, last, .. } = view;
        let reference = last.segments.first()?;
        let media_end = window.init(reference)?.track().timescale.time(view.next_part_start(reference));
        let lag = window.lag.steady().unwrap_or(now - media_end);
        if window.ended || lag.abs() > MAX_LAG {
            return None;
        }
        let lag_steps = lag.nanos().max(0) / LAG_STEP.nanos() + 1;
        let target_latency = view.hold_back() + LAG_STEP.scaled(lag_steps, 1);
        Some(Self { view, segment_duration: typical_duration(window)?, target_latency })
    }

    /// The window with the segments that are about to begin, if those can be told.
    pub(super) fn predicted_window(self, now: Time) -> Option<SegmentWindow> {
        predict(self.view, self.segment_duration, now)
    }

    /// The newest group that is not predicted.
    pub(super) fn last_listed(self) -> &'a SegmentGroup {
        self.view.last
    }

    pub(super) fn service_description(self) -> Element {
        let millis = |time: Time| time.nanos() / 1_000_000;
        let latency = Element::new("Latency")
            .set("referenceId", 0)
            .set("target", millis(self.target_latency))
            .set("max", millis(self.target_latency + MAX_DRIFT));
        let rates = Element::new("PlaybackRate").set("min", MIN_PLAYBACK_RATE).set("max", MAX_PLAYBACK_RATE);
        Element::new("ServiceDescription").set("id", 0).with([latency, rates])
    }

    pub(super) fn resync(self, init: &Init) -> Element {
        resync(self.view.part_target, init)
    }

    /// Lets a player ask for a segment once its first chunk is due.
    pub(super) fn make_available_early(self, template: Element) -> Element {
        let offset = (self.segment_duration - self.view.part_target).seconds().max(0.0);
        template
            .set("availabilityTimeOffset", format_args!("{offset:.3}"))
            .set("availabilityTimeComplete", false)
    }
}

/// Media time counts from the epoch, so one pair of times serves every track.
pub(super) fn producer_reference_time(clock_url: Option<&str>) -> Element {
    Element::new("ProducerReferenceTime")
        .set("id", 0)
        .set("type", "encoder")
        .set("wallClockTime", Time::ZERO.to_utc())
        .set("presentationTime", 0)
        .with(clock_url.map(|url| utc_timing("http-xsdate", url)))
}
