//! What a listing records of each segment.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Init, InitId, Name, Sample, Time};

/// What a segment covers, in ticks of its track, and how many bytes it has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Extent {
    /// The decode time of the first sample.
    pub start: i64,
    pub duration: i64,
    pub size: u64,
}

impl Extent {
    pub(crate) fn of(samples: &[Sample], size: u64) -> Option<Self> {
        let start = samples.first()?.dts;
        Some(Self { start, duration: samples.last()?.end() - start, size })
    }

    pub fn end(self) -> i64 {
        self.start + self.duration
    }

    /// This extent and the one that follows it, together.
    pub fn then(self, next: Self) -> Self {
        let size = self.size + next.size;
        match (self.duration, next.duration) {
            (0, _) => Self { size, ..next },
            (_, 0) => Self { size, ..self },
            _ => Self { start: self.start, duration: next.end() - self.start, size },
        }
    }
}

/// A segment that an origin holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Held {
    pub track: Name,
    pub init: Init,
    pub extent: Extent,
}

/// The segments of all tracks that share a number.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Row {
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
    pub entries: Vec<Entry>,
    /// For each track that has a gap here, the number of its last segment before.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub stand_ins: BTreeMap<Name, u64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Entry {
    pub track: Name,
    pub init: InitId,
    pub extent: Extent,
    /// The byte at which the segment's first keyframe ends.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub keyframe_end: Option<u64>,
}

impl Row {
    pub fn end(&self) -> Time {
        self.start + self.duration
    }

    pub fn entry(&self, track: &Name) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.track == *track)
    }

    pub fn has_tracks_of(&self, other: &Self) -> bool {
        other.entries.iter().all(|entry| self.entry(&entry.track).is_some())
    }

    /// Notes the last segment of each track that this row lacks, unless that is older than `oldest`.
    pub fn find_stand_ins(&mut self, before: &Self, oldest: u64) {
        let mut newest = before.stand_ins.clone();
        newest.extend(before.entries.iter().map(|entry| (entry.track.clone(), before.number)));
        newest.retain(|track, number| self.entry(track).is_none() && *number >= oldest);
        self.stand_ins = newest;
    }

    pub fn follows(&self, before: &Self) -> bool {
        let joins =
            |entry: &Entry| before.entry(&entry.track).is_none_or(|b| b.extent.end() == entry.extent.start);
        let shares_a_track = self.entries.iter().any(|entry| before.entry(&entry.track).is_some());
        shares_a_track && self.entries.iter().all(joins)
    }
}
