//! Learns which streams a source has, and in what format, from its first frames.

use std::collections::{BTreeMap, BTreeSet};

use moofcast_packager::{FrameRate, Time};

use super::{Frame, Stream};
use crate::gstreamer::frame_rate;

/// A picture can be a whole group of pictures away; sound has no such reason to be late.
const WAIT_FOR_VIDEO: Time = Time::from_secs(12);
const WAIT_FOR_SOUND: Time = Time::from_secs(2);
/// How many frames tell the rate of video that does not state it.
const TIMED_FRAMES: usize = 12;

pub(crate) struct Survey {
    /// What the source declared, or until then all that is wanted.
    expected: BTreeSet<Stream>,
    is_declared: bool,
    latest: BTreeMap<Stream, Frame>,
    /// The time of the first frame, and how far frames have come since.
    span: Option<(Time, Time)>,
    /// The first decode times of each video stream.
    times: BTreeMap<Stream, Vec<Time>>,
}

impl Survey {
    pub fn new(wanted: BTreeSet<Stream>) -> Self {
        Self {
            expected: wanted,
            is_declared: false,
            latest: BTreeMap::new(),
            span: None,
            times: BTreeMap::new(),
        }
    }

    pub fn declare(&mut self, streams: Vec<Stream>) {
        (self.expected, self.is_declared) = (streams.into_iter().collect(), true);
    }

    /// Returns whether the frame has another format than the one before it.
    pub fn see(&mut self, frame: &Frame) -> bool {
        self.span =
            Some(self.span.map_or((frame.pts, frame.pts), |(first, last)| (first, last.max(frame.pts))));
        if frame.stream.is_video() {
            let times = self.times.entry(frame.stream).or_default();
            times.extend((times.len() < TIMED_FRAMES).then_some(frame.dts));
        }
        // Only a sync sample has all that describes coded video.
        if frame.stream == Stream::CodedVideo && !frame.is_sync() && self.latest.contains_key(&frame.stream) {
            return false;
        }
        let before = self.latest.insert(frame.stream, frame.clone());
        before.is_some_and(|before| before.sample.caps() != frame.sample.caps())
    }

    /// Whether each stream has come, or has been waited for long enough.
    pub fn is_complete(&self) -> bool {
        self.span.is_some_and(|(first, last)| {
            let wait = |stream: &Stream| {
                if stream.is_video() && self.is_declared { WAIT_FOR_VIDEO } else { WAIT_FOR_SOUND }
            };
            self.expected.iter().all(|stream| self.is_known(*stream) || last - first > wait(stream))
        })
    }

    fn is_known(&self, stream: Stream) -> bool {
        let is_timed = self.times.get(&stream).is_none_or(|times| times.len() == TIMED_FRAMES);
        self.frame(stream).is_some_and(|frame| is_timed || frame_rate(&frame.sample).is_some())
    }

    /// As the video states it, or else as it was measured.
    pub fn frame_rate(&self, stream: Stream) -> Option<FrameRate> {
        frame_rate(&self.frame(stream)?.sample).or_else(|| measured_rate(self.times.get(&stream)?))
    }

    /// The latest frame of each stream that has come; of coded video, the latest sync sample.
    pub fn frames(&self) -> impl Iterator<Item = &Frame> {
        self.latest.values()
    }

    pub fn frame(&self, stream: Stream) -> Option<&Frame> {
        self.latest.get(&stream)
    }
}

/// The usual rate nearest to that of these frames. A frame that is missing among them does not count.
fn measured_rate(times: &[Time]) -> Option<FrameRate> {
    let mut steps: Vec<f64> = times.windows(2).map(|pair| (pair[1] - pair[0]).seconds()).collect();
    steps.sort_by(f64::total_cmp);
    let middle = *steps.get(steps.len() / 2)?;
    steps.retain(|step| (step / middle - 1.0).abs() < 0.25);
    let measured = steps.len() as f64 / steps.iter().sum::<f64>();
    let whole = measured.round() as u32;
    let slowed = whole.is_multiple_of(6).then(|| FrameRate::new(whole.checked_mul(1000)?, 1001)).flatten();
    let error = |rate: &FrameRate| (rate.per_second() - measured).abs();
    FrameRate::new(whole, 1).into_iter().chain(slowed).min_by(|a, b| error(a).total_cmp(&error(b)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_is_measured_in_spite_of_a_missing_frame() {
        for text in ["12", "24000/1001", "25", "30000/1001", "30", "50", "60000/1001"] {
            let rate: FrameRate = text.parse().unwrap();
            assert_eq!(
                measured_rate(&[0, 1, 2, 4, 5, 6, 7].map(|frame| rate.grid().time(frame))),
                Some(rate)
            );
        }
        assert_eq!(measured_rate(&[Time::ZERO; 5]), None);
    }
}
