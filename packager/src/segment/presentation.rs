//! What the caller asks for: tracks, how to cut them, and the formats to publish.

use std::time::Duration;

use crate::media::{Grid, Name, Time, Track};

/// The index of the track whose sync samples decide where all tracks are cut: video, if there is any.
pub(super) const REFERENCE_TRACK: usize = 0;

/// Tracks that run without a break or a change of format.
#[derive(Clone, Debug)]
pub struct Presentation {
    /// Video first, then audio. There is at least one.
    pub tracks: Vec<(Name, Track)>,
    pub cutting: Cutting,
    /// The longest that a segment is expected to be.
    pub max_segment: Time,
}

#[derive(Clone, Copy, Debug)]
pub struct Cutting {
    pub segments: Grid,
    pub chunks: Chunking,
    pub numbering: Numbering,
    /// Samples that are presented earlier are left out.
    pub from: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chunking {
    Frame,
    Every(Duration),
    Segment,
}

#[derive(Clone, Copy, Debug)]
pub enum Numbering {
    /// The index of the grid step in which the segment starts, plus `offset`.
    Grid {
        offset: u64,
    },
    Consecutive {
        first: u64,
    },
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Formats {
    pub cmaf: bool,
    pub j124: bool,
}

impl Formats {
    /// Whether the track of this name belongs to one of these formats.
    pub fn includes(self, track: &Name) -> bool {
        if track.is_multiplex() { self.j124 } else { self.cmaf }
    }
}
