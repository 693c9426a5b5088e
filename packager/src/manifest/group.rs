//! What a listing records of each segment.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::cmaf::InitId;
use crate::media::{Extent, Name, Time};

/// The segments of all tracks that share a number.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct SegmentGroup {
    pub number: u64,
    /// HLS's media sequence number: the same as `number` until numbers jump.
    pub sequence: u64,
    pub start: Time,
    pub duration: Time,
    /// Whether time or an init segment does not go on from the row before.
    pub discontinuity: bool,
    /// The number and the start of the first row in this row's DASH Period.
    pub period: (u64, Time),
    /// Video first. A track without an entry has a gap here.
    pub entries: Vec<ListedSegment>,
    /// For each track that has a gap here, the number of its last segment before.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub stand_ins: BTreeMap<Name, u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ListedSegment {
    pub track: Name,
    pub init: InitId,
    pub extent: Extent,
    /// The byte at which the segment's first keyframe ends.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub keyframe_end: Option<u64>,
}

impl SegmentGroup {
    pub(super) fn end(&self) -> Time {
        self.start + self.duration
    }

    pub(super) fn entry(&self, track: &Name) -> Option<&ListedSegment> {
        self.entries.iter().find(|entry| entry.track == *track)
    }

    pub(super) fn has_tracks_of(&self, other: &Self) -> bool {
        other.entries.iter().all(|entry| self.entry(&entry.track).is_some())
    }

    /// Notes the last segment of each track that this row lacks, unless that is older than `oldest`.
    pub(super) fn find_stand_ins(&mut self, before: &Self, oldest: u64) {
        let mut newest = before.stand_ins.clone();
        newest.extend(before.entries.iter().map(|entry| (entry.track.clone(), before.number)));
        newest.retain(|track, number| self.entry(track).is_none() && *number >= oldest);
        self.stand_ins = newest;
    }

    pub(super) fn follows(&self, before: &Self) -> bool {
        let joins = |entry: &ListedSegment| {
            before.entry(&entry.track).is_none_or(|b| b.extent.end() == entry.extent.start)
        };
        let shares_a_track = self.entries.iter().any(|entry| before.entry(&entry.track).is_some());
        shares_a_track && self.entries.iter().all(joins)
    }
}
