//! Which copy of a segment to keep, when a redundant pair sends two.

use bytes::Bytes;
use moofcast_packager::manifest::Extent;
use moofcast_packager::{Init, Segment, Time};
use serde::{Deserialize, Serialize};

use super::Chunking;

/// One sender's whole upload of a segment.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Candidate {
    pub init: Init,
    pub extent: Extent,
    pub slate: bool,
    #[serde(default)]
    pub keyframe_end: Option<u64>,
    #[serde(default)]
    pub chunking: Chunking,
}

impl Candidate {
    pub fn of(init: Init, segment: &Segment, bytes: &Bytes, chunking: Chunking) -> Self {
        let keyframe_end = init.keyframe_end(bytes);
        Self { init, extent: segment.extent, slate: segment.slate, keyframe_end, chunking }
    }

    pub fn start(&self) -> Time {
        self.init.track().timescale.time(self.extent.start)
    }

    pub fn duration(&self) -> Time {
        self.init.track().timescale.time(self.extent.duration)
    }

    /// Length comes first: a short copy leaves a hole, and slate does not.
    pub fn beats(&self, first: &Self) -> bool {
        (self.duration(), !self.slate) > (first.duration(), !first.slate)
    }

    /// Whether another sender may well have a better one. Sound varies in length by a frame anyway.
    pub fn is_flawed(&self, usual_duration: Time) -> bool {
        self.slate || self.duration() < usual_duration - Time::from_millis(30)
    }
}
