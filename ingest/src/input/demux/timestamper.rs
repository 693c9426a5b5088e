//! Makes a stream's samples into frames, and fills in a missing PTS, DTS or duration.

use std::collections::BTreeSet;

use moofcast_packager::Time;

use crate::gstreamer::{self, caps_field, running_time};
use crate::input::mpegts::exact_duration;
use crate::media::{SourceFrame, SourceTime, Stream};

/// The reorder delay, in frames, of the usual pyramid of B-frames.
const REORDER_DEPTH: i64 = 2;
/// More than a container's rounding of a duration.
const ROUNDING_TOLERANCE: Time = Time::from_millis(2);
const DEFAULT_DURATION: Time = Time::from_millis(40);

pub(super) struct Timestamper {
    stream: Stream,
    /// The DTS at which the latest frame ends.
    next_dts: Option<Time>,
    dts_generator: DtsGenerator,
}

impl Timestamper {
    pub(super) fn new(stream: Stream) -> Self {
        Self { stream, next_dts: None, dts_generator: DtsGenerator::default() }
    }

    /// `None` until a sample has had a timestamp.
    pub(super) fn stamp(&mut self, sample: gst::Sample) -> Option<SourceFrame> {
        let buffer = sample.buffer()?;
        let segment = sample.segment()?;
        let nominal_duration = gstreamer::frame_rate(&sample).map(|rate| rate.grid().step());
        let stated_duration =
            buffer.duration().map(gstreamer::time).filter(|&duration| duration > Time::ZERO);
        let mut duration = stated_duration.or(nominal_duration).unwrap_or(DEFAULT_DURATION);
        let mut pts = running_time(segment, buffer.pts());

        // An edit list can start within a frame, which the decoder then clips. Restore its start, or it
        // would put the frame grid in the wrong place.
        if self.stream == Stream::RawVideo
            && pts == Some(Time::ZERO)
            && let Some(nominal_duration) = nominal_duration
            && duration + ROUNDING_TOLERANCE < nominal_duration
        {
            pts = Some(duration - nominal_duration);
            duration = nominal_duration;
        }

        let dts = if self.stream == Stream::CodedVideo {
            // The generator must see every PTS, even of a frame that has a DTS.
            let derived = pts.map(|pts| self.derive_dts(&sample, pts, duration));
            running_time(segment, buffer.dts()).or(derived)
        } else {
            pts
        };
        let dts = dts.or(self.next_dts)?;
        self.next_dts = Some(dts + duration);
        Some(SourceFrame {
            stream: self.stream,
            pts: SourceTime::new(pts.unwrap_or(dts)),
            dts: SourceTime::new(dts),
            duration,
            exact_duration: exact_duration(buffer),
            is_keyframe: !buffer.flags().contains(gst::BufferFlags::DELTA_UNIT),
            payload: sample,
        })
    }

    fn derive_dts(&mut self, sample: &gst::Sample, pts: Time, duration: Time) -> Time {
        // The baseline profiles have no B-frames.
        let is_baseline =
            caps_field::<String>(sample, "profile").is_some_and(|name| name.ends_with("baseline"));
        if is_baseline { pts } else { self.dts_generator.next(pts, duration) }
    }
}

/// Matroska and RTP have no DTS. The PTS values serve, sorted and delayed by the reorder depth.
#[derive(Default)]
struct DtsGenerator {
    unused: BTreeSet<Time>,
}

impl DtsGenerator {
    fn next(&mut self, pts: Time, duration: Time) -> Time {
        if self.unused.is_empty() {
            self.unused.extend((1..=REORDER_DEPTH).map(|frames| pts - duration.scaled(frames, 1)));
        }
        self.unused.insert(pts);
        self.unused.pop_first().unwrap_or(pts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_derived_dts_rises_and_is_never_after_its_pts() {
        let mut generator = DtsGenerator::default();
        let derived =
            [0, 4, 2, 1, 3, 8, 6, 5, 7].map(|pts| generator.next(Time::from_secs(pts), Time::from_secs(1)));
        assert_eq!(derived, [-2, -1, 0, 1, 2, 3, 4, 5, 6].map(Time::from_secs));
    }
}
