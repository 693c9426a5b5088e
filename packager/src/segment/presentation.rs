//! What the caller asks for: tracks, how to cut them, and the formats to publish.

use std::time::Duration;

use crate::media::{Grid, Name, Time, Track};

/// The index of the track whose sync samples decide where all tracks are cut: video, if there is any.
pub(super) const REFERENCE_TRACK: usize = 0;

/// Tracks that run without a gap or a change of format.
#[derive(Clone, Debug)]
pub struct Presentation {
    /// Video first, then audio. There is at least one.
    pub tracks: Vec<(Name, Track)>,
    pub cutting: Cutting,
    /// The longest that a segment is expected to be.
    pub max_segment: Time,
}

/// How tracks are cut into segments and chunks.
#[derive(Clone, Copy, Debug)]
pub struct Cutting {
    /// The grid of the [`SegmentSchedule`](super::SegmentSchedule).
    pub segments: Grid,
    pub chunks: Chunking,
    pub numbering: Numbering,
    /// Samples with an earlier PTS are dropped.
    pub from: Time,
}

/// How much media each chunk holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chunking {
    Frame,
    /// About this long, in whole frames.
    Every(Duration),
    Segment,
}

#[derive(Clone, Copy, Debug)]
pub enum Numbering {
    /// The number of the schedule's slot in which the segment starts, plus `offset`.
    Grid { offset: u64 },
    /// One more for each segment. A copy needs this, since its keyframes are the source's.
    Consecutive { first: u64 },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Formats {
    /// A CMAF track for each video, audio and caption track.
    pub cmaf: bool,
    /// The J.124 multiplex.
    pub j124: bool,
}

impl Formats {
    /// Whether the track of this name belongs to one of these formats.
    pub fn includes(self, track: &Name) -> bool {
        if track.is_multiplex() { self.j124 } else { self.cmaf }
    }
}
