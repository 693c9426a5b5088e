//! A frame of video or audio, before and after it is mapped to channel time.

use std::ops::Add;

use moofcast_packager::Time;

use super::source_time::SourceTime;

/// What is taken from a source, coded for a copy or raw for an encoder. Audio tracks count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stream {
    CodedVideo,
    RawVideo,
    CodedAudio(usize),
    RawAudio(usize),
}

impl Stream {
    pub(crate) fn is_video(self) -> bool {
        matches!(self, Self::CodedVideo | Self::RawVideo)
    }
}

/// A frame as an input delivers it.
pub(crate) type SourceFrame<P = gst::Sample> = TimedFrame<SourceTime, P>;

/// A frame on channel time, as the ladder takes it.
pub(crate) type Frame<P = gst::Sample> = TimedFrame<Time, P>;

/// A frame with timestamps of type `T`, and its bytes and format in `P`.
#[derive(Clone, Debug)]
pub(crate) struct TimedFrame<T, P> {
    pub stream: Stream,
    pub pts: T,
    /// The same as `pts`, except in coded video.
    pub dts: T,
    /// As the source states it, which may be only the nominal duration.
    pub duration: Time,
    /// The time to the next frame's DTS, if the demuxer has seen that already.
    pub exact_duration: Option<Time>,
    /// Whether it decodes without any earlier frame.
    pub is_keyframe: bool,
    pub payload: P,
}

impl<T: Copy + Add<Time, Output = T>, P> TimedFrame<T, P> {
    /// The PTS at which it ends.
    pub(crate) fn end(&self) -> T {
        self.pts + self.duration
    }
}
