//! Sources: from a socket, a file or a device to frames on the source's own, unbroken time.

mod access_units;
mod aligner;
mod alternative_transfer;
mod demuxers;
mod forms;
mod framer;
mod gate;
mod link;
mod location;
mod reader;
mod resampler;
mod router;
mod srt;
mod supervisor;
mod survey;
mod test_card;
mod transport;
mod udp;

use moofcast_packager::{FrameRate, Time};

pub use location::Location;
pub(crate) use supervisor::Source;
pub(crate) use survey::Survey;

use crate::Error;

/// The rate of all decoded sound.
pub(crate) const SAMPLE_RATE: u32 = 48_000;

#[derive(Clone, Debug)]
pub struct SourceSpec {
    pub location: Location,
    /// Start a file again when it ends.
    pub repeat: bool,
    /// The MPEG-TS programme; `None` takes the first.
    pub programme: Option<u16>,
    /// The channel's, if it is configured. The test card and the deinterlacer match it.
    pub frame_rate: Option<FrameRate>,
}

/// What is taken from a source. Audio tracks count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Stream {
    CodedVideo,
    Picture,
    CodedAudio(usize),
    Sound(usize),
}

impl Stream {
    pub fn is_video(self) -> bool {
        matches!(self, Self::CodedVideo | Self::Picture)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub stream: Stream,
    pub pts: Time,
    /// The same as `pts`, except in coded video.
    pub dts: Time,
    pub duration: Time,
    pub sample: gst::Sample,
}

impl Frame {
    pub fn end(&self) -> Time {
        self.pts + self.duration
    }

    pub fn is_sync(&self) -> bool {
        self.sample.buffer().is_some_and(|buffer| !buffer.flags().contains(gst::BufferFlags::DELTA_UNIT))
    }

    /// The time to the next frame's decode time, if the source has told it already.
    pub fn true_duration(&self) -> Option<Time> {
        aligner::true_duration(self.sample.buffer()?)
    }

    pub fn is_hevc(&self) -> bool {
        self.sample.caps().is_some_and(|caps| forms::media_type(caps) == "video/x-h265")
    }

    pub fn shifted(self, by: Time) -> Self {
        Self { pts: self.pts + by, dts: self.dts + by, ..self }
    }
}

#[derive(Debug)]
pub(crate) enum Message {
    /// The wanted streams that the source says it has.
    Declared(Vec<Stream>),
    Frame(Frame),
    /// How long a file says it is.
    Length(Time),
    /// One stream is unusable; the others go on.
    Fault(Error),
    /// A file starts again from its own first timestamps.
    Rewound,
    /// The source is being built again, and its time will start anew.
    Closed(Error),
    /// A file has ended. Nothing follows.
    Ended,
}
