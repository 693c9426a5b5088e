//! Learns which streams a source has, and in what format, from its first frames.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use moofcast_packager::{FrameRate, Time};

use crate::media::{ChannelFormat, Payload, SourceFrame, SourceTime, Stream, VideoFormat};

/// In source time. The first keyframe of declared video can be a whole GOP away.
const VIDEO_TIMEOUT: Time = Time::from_secs(12);
/// For audio, and for video that the source has not declared.
const STREAM_TIMEOUT: Time = Time::from_secs(2);
/// How many frames are timed to measure a frame rate that the video does not state.
const MEASURED_FRAMES: usize = 12;
/// An interval that differs from the median by this fraction or more is not that of one frame.
const MAX_INTERVAL_DEVIATION: f64 = 0.25;

pub(crate) struct Probe<P = gst::Sample> {
    /// What the source declared, or until then all that is wanted.
    expected: BTreeSet<Stream>,
    is_declared: bool,
    /// The latest payload of each stream that has come; of coded video, the latest keyframe's.
    examples: BTreeMap<Stream, P>,
    /// From the PTS of the first frame to the highest since.
    pts_range: Option<Range<SourceTime>>,
    /// The DTS of each video stream's first frames.
    first_dts: BTreeMap<Stream, Vec<SourceTime>>,
}

impl<P: Payload> Probe<P> {
    pub(crate) fn new(wanted: BTreeSet<Stream>) -> Self {
        Self {
            expected: wanted,
            is_declared: false,
            examples: BTreeMap::new(),
            pts_range: None,
            first_dts: BTreeMap::new(),
        }
    }

    pub(crate) fn declare(&mut self, streams: Vec<Stream>) {
        self.expected = streams.into_iter().collect();
        self.is_declared = true;
    }

    /// Returns whether the frame has another format than the one before it.
    pub(crate) fn push(&mut self, frame: &SourceFrame<P>) -> bool {
        let pts_range = self.pts_range.get_or_insert(frame.pts..frame.pts);
        pts_range.end = pts_range.end.max(frame.pts);
        if frame.stream.is_video() {
            let times = self.first_dts.entry(frame.stream).or_default();
            if times.len() < MEASURED_FRAMES {
                times.push(frame.dts);
            }
        }
        // Only a keyframe has the parameter sets that describe coded video.
        if frame.stream == Stream::CodedVideo && !frame.is_keyframe && self.has_seen(frame.stream) {
            return false;
        }
        let before = self.examples.insert(frame.stream, frame.payload.clone());
        before.is_some_and(|before| !before.has_format_of(&frame.payload))
    }

    /// Describes a stream by this payload, although later frames have come.
    pub(crate) fn set_example(&mut self, stream: Stream, payload: P) {
        self.examples.insert(stream, payload);
    }

    /// A payload that shows the stream's format, once a frame of it has come.
    pub(crate) fn example(&self, stream: Stream) -> Option<&P> {
        self.examples.get(&stream)
    }

    pub(crate) fn has_seen(&self, stream: Stream) -> bool {
        self.examples.contains_key(&stream)
    }

    pub(crate) fn has_seen_any(&self) -> bool {
        !self.examples.is_empty()
    }

    /// Whether each stream has come, or has been waited for long enough.
    pub(crate) fn is_complete(&self) -> bool {
        let Some(pts_range) = &self.pts_range else { return false };
        let elapsed = pts_range.end - pts_range.start;
        self.expected.iter().all(|&stream| self.is_known(stream) || elapsed > self.timeout(stream))
    }

    fn timeout(&self, stream: Stream) -> Time {
        if stream.is_video() && self.is_declared { VIDEO_TIMEOUT } else { STREAM_TIMEOUT }
    }

    /// Whether its format, and for video its frame rate, can be told.
    fn is_known(&self, stream: Stream) -> bool {
        let is_measured = self.first_dts.get(&stream).is_none_or(|times| times.len() == MEASURED_FRAMES);
        self.example(stream).is_some_and(|example| is_measured || example.frame_rate().is_some())
    }

    /// The format of the streams that have come.
    pub(crate) fn format(&self) -> ChannelFormat {
        let mut format = ChannelFormat::default();
        for (&stream, example) in &self.examples {
            match stream {
                Stream::RawVideo | Stream::CodedVideo => {
                    let stated = example.video_format();
                    let rate = self.frame_rate(stream).unwrap_or(stated.rate);
                    format.video = Some(VideoFormat { rate, ..stated });
                }
                Stream::RawAudio(track) | Stream::CodedAudio(track) => {
                    format.audio.insert(track, example.channel_layout());
                }
            }
        }
        format
    }

    /// As the video states it, or else as it was measured.
    fn frame_rate(&self, stream: Stream) -> Option<FrameRate> {
        self.example(stream)?.frame_rate().or_else(|| measured_rate(self.first_dts.get(&stream)?))
    }
}

/// The whole or NTSC frame rate nearest to that of these frames. Frames that are missing do not count.
fn measured_rate(dts: &[SourceTime]) -> Option<FrameRate> {
    let mut intervals: Vec<f64> = dts.windows(2).map(|pair| (pair[1] - pair[0]).seconds()).collect();
    intervals.sort_by(f64::total_cmp);
    let median = *intervals.get(intervals.len() / 2)?;
    intervals.retain(|interval| (interval / median - 1.0).abs() < MAX_INTERVAL_DEVIATION);
    let measured = intervals.len() as f64 / intervals.iter().sum::<f64>();
    let whole = measured.round() as u32;
    let error = |rate: &FrameRate| (rate.per_second() - measured).abs();
    [FrameRate::new(whole, 1), ntsc_rate(whole)]
        .into_iter()
        .flatten()
        .min_by(|a, b| error(a).total_cmp(&error(b)))
}

/// The rate that is slower by 1000/1001, if there is one: 29.97 for 30, but none for 25.
fn ntsc_rate(whole: u32) -> Option<FrameRate> {
    if !whole.is_multiple_of(6) {
        return None;
    }
    FrameRate::new(whole.checked_mul(1000)?, 1001)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_is_measured_in_spite_of_a_missing_frame() {
        for text in ["12", "24000/1001", "25", "30000/1001", "30", "50", "60000/1001"] {
            let rate: FrameRate = text.parse().unwrap();
            assert_eq!(
                measured_rate(&[0, 1, 2, 4, 5, 6, 7].map(|frame| SourceTime::new(rate.grid().time(frame)))),
                Some(rate)
            );
        }
        assert_eq!(measured_rate(&[SourceTime::ZERO; 5]), None);
    }
}
