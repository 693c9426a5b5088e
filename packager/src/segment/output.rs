//! What the packager hands to its caller.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::cmaf::{Chunk, TrackSet};
use crate::media::Time;

/// What to publish. `track` is an index into the track set that the number began with.
#[derive(Debug)]
pub enum Output {
    /// Comes before anything else with this number.
    Begin {
        number: u64,
        /// The PTS of the segment group's first frame.
        start: Time,
        /// The track set.
        lineup: Arc<TrackSet>,
    },
    Chunk {
        number: u64,
        track: usize,
        chunk: Chunk,
    },
    /// This track's segment is complete.
    Close {
        number: u64,
        track: usize,
    },
    /// Every track's segment is complete, or will never come.
    Seal {
        number: u64,
        end: Time,
        /// Set if no segment follows this one directly.
        ending: Option<Ending>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ending {
    /// More may follow, after a gap.
    Pause,
    /// The presentation is over: the segments carry end marks.
    Final,
}

impl Output {
    pub fn number(&self) -> u64 {
        match *self {
            Self::Begin { number, .. }
            | Self::Chunk { number, .. }
            | Self::Close { number, .. }
            | Self::Seal { number, .. } => number,
        }
    }
}
