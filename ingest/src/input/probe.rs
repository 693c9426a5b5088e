//! Learns which streams a source has, and in what format, from its first frames.

use std::collections::{BTreeMap, BTreeSet};

use moofcast_packager::{FrameRate, Time};

use crate::media::{ChannelFormat, Payload, SourceFrame, SourceTime, Stream, VideoFormat};

/// A picture can be a whole group of pictures away; sound has no such reason to be late.
const WAIT_FOR_VIDEO: Time = Time::from_secs(12);
const WAIT_FOR_SOUND: Time = Time::from_secs(2);
/// How many frames tell the rate of video that does not state it.
const TIMED_FRAMES: usize = 12;

pub(crate) struct Probe<P = gst::Sample> {
    /// What the source declared, or until then all that is wanted.
    expected: BTreeSet<Stream>,
    is_declared: bool,
    /// The latest payload of each stream that has come; of coded video, the latest keyframe's.
    examples: BTreeMap<Stream, P>,
    /// The PTS of the first frame, and the highest since.
    span: Option<(SourceTime, SourceTime)>,
    /// The first decode times of each video stream.
    times: BTreeMap<Stream, Vec<SourceTime>>,
}

impl<P: Payload> Probe<P> {
    pub(crate) fn new(wanted: BTreeSet<Stream>) -> Self {
        Self {
            expected: wanted,
            is_declared: false,
            examples: BTreeMap::new(),
            span: None,
            times: BTreeMap::new(),
        }
    }

    pub(crate) fn declare(&mut self, streams: Vec<Stream>) {
        self.expected = streams.into_iter().collect();
        self.is_declared = true;
    }

    /// Returns whether the frame has another format than the one before it.
    pub(crate) fn push(&mut self, frame: &SourceFrame<P>) -> bool {
        let (_, last) = self.span.get_or_insert((frame.pts, frame.pts));
        *last = frame.pts.max(*last);
        if frame.stream.is_video() {
            let times = self.times.entry(frame.stream).or_default();
            if times.len() < TIMED_FRAMES {
                times.push(frame.dts);
            }
        }
        // Only a keyframe has all that describes coded video.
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
        self.span.is_some_and(|(first, last)| {
            let wait = |stream: &Stream| {
                if stream.is_video() && self.is_declared { WAIT_FOR_VIDEO } else { WAIT_FOR_SOUND }
            };
            self.expected.iter().all(|stream| self.is_known(*stream) || last - first > wait(stream))
        })
    }

    fn is_known(&self, stream: Stream) -> bool {
        let is_timed = self.times.get(&stream).is_none_or(|times| times.len() == TIMED_FRAMES);
        self.example(stream).is_some_and(|example| is_timed || example.frame_rate().is_some())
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
        self.example(stream)?.frame_rate().or_else(|| measured_rate(self.times.get(&stream)?))
    }
}

/// The usual rate nearest to that of these frames. A frame that is missing among them does not count.
fn measured_rate(times: &[SourceTime]) -> Option<FrameRate> {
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
                measured_rate(&[0, 1, 2, 4, 5, 6, 7].map(|frame| SourceTime::new(rate.grid().time(frame)))),
                Some(rate)
            );
        }
        assert_eq!(measured_rate(&[SourceTime::ZERO; 5]), None);
    }
}
