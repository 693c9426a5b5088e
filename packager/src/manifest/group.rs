//! What a window records of each segment. These types are stored, so their serialised names are fixed.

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
    /// Whether timestamps jump, or an init segment changes, after the group before.
    pub discontinuity: bool,
    pub period: PeriodStart,
    /// Video first. A track without a segment has a gap here.
    #[serde(rename = "entries")]
    pub segments: Vec<ListedSegment>,
    /// For each track that has a gap here, the number of its last segment before.
    #[serde(rename = "stand_ins", default, skip_serializing_if = "BTreeMap::is_empty")]
    pub substitutes: BTreeMap<Name, u64>,
}

/// The first group of a DASH Period. Its number is the Period's id.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "(u64, Time)", into = "(u64, Time)")]
pub(super) struct PeriodStart {
    pub number: u64,
    pub start: Time,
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

    pub(super) fn segment(&self, track: &Name) -> Option<&ListedSegment> {
        self.segments.iter().find(|segment| segment.track == *track)
    }

    /// Whether it has every track that `other` has.
    pub(super) fn has_tracks_of(&self, other: &Self) -> bool {
        other.segments.iter().all(|segment| self.segment(&segment.track).is_some())
    }

    /// Notes the last segment of each track that this group lacks, unless that is older than `oldest`.
    pub(super) fn find_substitutes(&mut self, previous: &Self, oldest: u64) {
        let mut newest = previous.substitutes.clone();
        newest.extend(previous.segments.iter().map(|segment| (segment.track.clone(), previous.number)));
        newest.retain(|track, number| self.segment(track).is_none() && *number >= oldest);
        self.substitutes = newest;
    }

    /// Whether it shares a track with `previous`, and each such track continues without a gap.
    pub(super) fn follows(&self, previous: &Self) -> bool {
        let is_contiguous = |segment: &ListedSegment| {
            previous.segment(&segment.track).is_none_or(|before| before.extent.end() == segment.extent.start)
        };
        let shares_a_track = self.segments.iter().any(|segment| previous.segment(&segment.track).is_some());
        shares_a_track && self.segments.iter().all(is_contiguous)
    }
}

impl From<(u64, Time)> for PeriodStart {
    fn from((number, start): (u64, Time)) -> Self {
        Self { number, start }
    }
}

impl From<PeriodStart> for (u64, Time) {
    fn from(period: PeriodStart) -> Self {
        (period.number, period.start)
    }
}
