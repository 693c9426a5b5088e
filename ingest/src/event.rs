//! What the ingest puts out, in order.

use moofcast_packager::{Grid, Name, Sample, Time, Track};

use crate::error::Error;
use crate::media::ChannelFormat;

#[derive(Debug)]
pub enum Event {
    /// The format that an encoding channel settled on, to be kept for its next start.
    Format(ChannelFormat),
    /// The samples that follow belong to these tracks.
    Start(Run),
    Sample {
        track: usize,
        sample: Sample,
    },
    /// The CEA-608 and CEA-708 bytes of the picture at `at`, before its sample.
    Captions {
        at: Time,
        cc_data: Vec<[u8; 3]>,
    },
    /// The main input is a file, and its frame at `position` goes on air at `at`.
    Played {
        position: Time,
        at: Time,
    },
    /// The run is over, and another may start after a gap.
    Break,
    /// How much of a file has been read, from 0 to 1.
    Progress(f64),
    /// The file has ended. Nothing follows.
    Ended,
    /// Nothing follows.
    Failed(Error),
}

/// Tracks that run without a hole.
#[derive(Debug)]
pub struct Run {
    /// Video first, then audio.
    pub tracks: Vec<(Name, Track)>,
    pub segments: Grid,
    /// Where the first segment starts. Audio may begin a little earlier, and so does the filler
    /// that finishes a segment after a crash.
    pub start: Time,
    /// Whether the first track is copied video, whose sync samples decide where segments end.
    pub is_copy: bool,
    /// Whether the source's pictures have room for these captions.
    pub has_cea608: bool,
    pub has_cea708: bool,
}
