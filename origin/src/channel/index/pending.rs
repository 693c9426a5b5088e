//! Segments that are stored but not yet committed, and which of two copies of one is the better.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use moofcast_packager::manifest::Extent;
use moofcast_packager::{Init, Name, Segment, Time};
use serde::{Deserialize, Serialize};

use crate::channel::chunks::ChunkStats;

/// Audio segments differ in duration by a frame anyway.
const DURATION_TOLERANCE: Time = Time::from_millis(30);

/// Names a segment within its channel.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SegmentId {
    pub(crate) number: u64,
    pub(crate) track: Name,
}

impl SegmentId {
    pub(crate) fn new(number: u64, track: &Name) -> Self {
        Self { number, track: track.clone() }
    }
}

pub(crate) type SegmentIds = BTreeSet<SegmentId>;

/// The best copy so far of each track's segment with one number.
pub(super) type PendingGroup = BTreeMap<Name, PendingSegment>;

/// What the index knows of one sender's copy of a segment.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PendingSegment {
    pub(crate) init: Init,
    pub(super) extent: Extent,
    pub(super) slate: bool,
    /// The byte at which its first frame ends, if that is a keyframe.
    #[serde(default)]
    pub(crate) keyframe_end: Option<u64>,
    #[serde(default, rename = "chunking")]
    pub(crate) chunk_stats: ChunkStats,
}

impl PendingSegment {
    /// `segment` is `bytes`, parsed.
    pub(crate) fn new(init: Init, segment: &Segment, bytes: &Bytes, chunk_stats: ChunkStats) -> Self {
        let keyframe_end = init.keyframe_end(bytes);
        Self { init, extent: segment.extent, slate: segment.slate, keyframe_end, chunk_stats }
    }

    pub(super) fn start(&self) -> Time {
        self.init.track().timescale.time(self.extent.start)
    }

    pub(super) fn duration(&self) -> Time {
        self.init.track().timescale.time(self.extent.duration)
    }

    pub(super) fn end(&self) -> Time {
        self.start() + self.duration()
    }

    /// Duration counts first: a short copy leaves a gap, and slate does not.
    pub(super) fn is_better_than(&self, other: &Self) -> bool {
        if self.duration() == other.duration() {
            other.slate && !self.slate
        } else {
            self.duration() > other.duration()
        }
    }

    /// If so, another sender may well have a better copy.
    pub(super) fn is_slate_or_short(&self, usual_duration: Time) -> bool {
        self.slate || self.duration() < usual_duration - DURATION_TOLERANCE
    }
}

pub(super) fn has_slate(group: &PendingGroup) -> bool {
    group.values().any(|segment| segment.slate)
}
