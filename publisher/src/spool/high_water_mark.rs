//! The numbers and the time that a channel has used up.

use std::collections::BTreeMap;

use moofcast_packager::{Ending, Name, Time};
use serde::{Deserialize, Serialize};

use super::group::Head;

pub(super) const FILE: &str = "mark";

/// What the channel has used up, in this run and all before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct HighWaterMark {
    /// No segment has this number or a higher one. Zero at the first start.
    pub next_number: u64,
    /// No segment ends later than this.
    pub time: Time,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct StoredMark {
    #[serde(flatten)]
    pub mark: HighWaterMark,
    /// Whether the newest row ended its presentation.
    #[serde(default)]
    pub has_ended: bool,
    /// The number of the newest sealed row, and the DTS at which each of its tracks ends.
    #[serde(default)]
    pub sealed: (u64, BTreeMap<Name, Time>),
}

impl StoredMark {
    /// Until it is sealed, a row is taken to have the usual length.
    pub fn begin(&mut self, head: &Head) {
        let time = self.mark.time.max(head.start + head.lineup.segment);
        self.mark = HighWaterMark { next_number: head.number + 1, time };
        self.has_ended = false;
    }

    /// The newest row's end is kept exactly, since filler starts there.
    pub fn seal(&mut self, number: u64, end: Time, ending: Option<Ending>) {
        if number + 1 >= self.mark.next_number {
            self.mark = HighWaterMark { next_number: number + 1, time: end };
            self.has_ended = ending == Some(Ending::Final);
        }
    }

    /// Where each track of the row before `number` ends. It is empty if that is not known.
    pub fn ends_before(&self, number: u64) -> BTreeMap<Name, Time> {
        let (sealed, ends) = &self.sealed;
        if sealed + 1 == number { ends.clone() } else { BTreeMap::new() }
    }
}
