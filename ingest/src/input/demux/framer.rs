//! Gives each frame of a stream its times, whichever of them the source left out.

use std::collections::BTreeSet;

use moofcast_packager::Time;

use crate::gstreamer::{self, caps_field, running_time};
use crate::input::mpegts::aligner::true_duration;
use crate::media::{SourceFrame, SourceTime, Stream};

/// How many frames late a picture can be shown with the usual pyramid of B-frames.
const REORDERING: i64 = 2;
/// More than a container's rounding.
const CLIPPED: Time = Time::from_millis(2);
const USUAL_DURATION: Time = Time::from_millis(40);

pub(super) struct Framer {
    stream: Stream,
    /// The decode time that follows the latest frame.
    next: Option<Time>,
    decode_times: DecodeTimes,
}

impl Framer {
    pub(super) fn new(stream: Stream) -> Self {
        Self { stream, next: None, decode_times: DecodeTimes::default() }
    }

    pub(super) fn frame(&mut self, sample: gst::Sample) -> Option<SourceFrame> {
        let (buffer, segment) = (sample.buffer()?, sample.segment()?);
        let nominal = gstreamer::frame_rate(&sample).map(|rate| rate.grid().step());
        let duration = buffer.duration().map(gstreamer::time).filter(|&duration| duration > Time::ZERO);
        let mut duration = duration.or(nominal).unwrap_or(USUAL_DURATION);
        let mut pts = running_time(segment, buffer.pts());
        // An edit list can start within a picture, which the decoder clips. It would misplace the frame grid.
        if let Some(whole) = nominal.filter(|&whole| {
            self.stream == Stream::RawVideo && pts == Some(Time::ZERO) && duration + CLIPPED < whole
        }) {
            (pts, duration) = (Some(duration - whole), whole);
        }
        let dts = if self.stream == Stream::CodedVideo {
            let is_in_order =
                caps_field::<String>(&sample, "profile").is_some_and(|name| name.ends_with("baseline"));
            let derived =
                pts.map(|pts| if is_in_order { pts } else { self.decode_times.next(pts, duration) });
            running_time(segment, buffer.dts()).or(derived)
        } else {
            pts
        };
        let dts = dts.or(self.next)?;
        self.next = Some(dts + duration);
        Some(SourceFrame {
            stream: self.stream,
            pts: SourceTime::new(pts.unwrap_or(dts)),
            dts: SourceTime::new(dts),
            duration,
            exact_duration: true_duration(buffer),
            is_keyframe: !buffer.flags().contains(gst::BufferFlags::DELTA_UNIT),
            payload: sample,
        })
    }
}

/// Matroska and RTP have no decode times. The presentation times serve, in order and a little late.
#[derive(Default)]
struct DecodeTimes {
    unused: BTreeSet<Time>,
}

impl DecodeTimes {
    fn next(&mut self, pts: Time, duration: Time) -> Time {
        if self.unused.is_empty() {
            self.unused.extend((1..=REORDERING).map(|frames| pts - duration.scaled(frames, 1)));
        }
        self.unused.insert(pts);
        self.unused.pop_first().unwrap_or(pts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn derived_decode_times_rise_and_none_is_after_its_picture() {
        let (mut times, second) = (DecodeTimes::default(), Time::from_secs(1));
        let derived = [0, 4, 2, 1, 3, 8, 6, 5, 7].map(|pts| times.next(Time::from_secs(pts), second));
        assert_eq!(derived, [-2, -1, 0, 1, 2, 3, 4, 5, 6].map(Time::from_secs));
    }
}
