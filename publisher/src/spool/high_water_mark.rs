//! The segment numbers and the channel time that have been used, and must not be used again.

use std::collections::BTreeMap;

use moofcast_packager::{Ending, Name, Time};
use serde::{Deserialize, Serialize};

use super::group::GroupHeader;

/// The name of the mark's file in the state folder.
pub(super) const MARK_FILE: &str = "mark";

/// How far the channel has published, in this process and all before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct HighWaterMark {
    /// No segment has this number or a higher one. Zero at the first start.
    pub next_number: u64,
    /// No segment ends later than this.
    pub time: Time,
}

/// The mark, with what else a restart needs to continue the tracks.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct StoredMark {
    #[serde(flatten)]
    pub high_water: HighWaterMark,
    /// Whether the newest group ended its presentation.
    #[serde(default)]
    pub has_ended: bool,
    /// The number of the newest sealed group, and the DTS at which each of its tracks ends.
    #[serde(default, rename = "sealed")]
    track_ends: (u64, BTreeMap<Name, Time>),
}

impl StoredMark {
    /// Until it is sealed, a group is assumed to have the nominal segment duration.
    pub(super) fn begin(&mut self, header: &GroupHeader) {
        self.high_water.next_number = header.number + 1;
        self.cover_nominal_duration(header);
        self.has_ended = false;
    }

    pub(super) fn cover_nominal_duration(&mut self, header: &GroupHeader) {
        self.high_water.time = self.high_water.time.max(header.start + header.track_set.segment);
    }

    /// The newest group's end is kept exactly, since filler starts there.
    pub(super) fn seal(&mut self, number: u64, end: Time, ending: Option<Ending>) {
        if number + 1 >= self.high_water.next_number {
            self.high_water = HighWaterMark { next_number: number + 1, time: end };
            self.has_ended = ending == Some(Ending::Final);
        }
    }

    pub(super) fn set_track_ends(&mut self, number: u64, ends: BTreeMap<Name, Time>) {
        self.track_ends = (number, ends);
    }

    /// Where each track of the group before `number` ends. It is empty if that is not known.
    pub(super) fn track_ends_before(&self, number: u64) -> BTreeMap<Name, Time> {
        let (sealed_number, ends) = &self.track_ends;
        if sealed_number + 1 == number { ends.clone() } else { BTreeMap::new() }
    }
}
