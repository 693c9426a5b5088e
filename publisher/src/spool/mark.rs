//! The numbers and the time that a channel has used up.

use moofcast_packager::{Ending, Time};
use serde::{Deserialize, Serialize};

use super::row::Head;

pub(super) const FILE: &str = "mark";

/// What the channel has used up, in this run and all before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mark {
    /// No segment has this number or a higher one. Zero at the first start.
    pub next_number: u64,
    /// No segment ends later than this.
    pub time: Time,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct StoredMark {
    #[serde(flatten)]
    pub mark: Mark,
    /// Whether the newest row ended its presentation.
    #[serde(default)]
    pub has_ended: bool,
}

impl StoredMark {
    /// Until it is sealed, a row is taken to have the usual length.
    pub fn begin(&mut self, head: &Head) {
        let time = self.mark.time.max(head.start + head.lineup.segment);
        *self = Self { mark: Mark { next_number: head.number + 1, time }, has_ended: false };
    }

    /// The newest row's end is kept exactly, since filler starts there.
    pub fn seal(&mut self, number: u64, end: Time, ending: Option<Ending>) {
        if number + 1 >= self.mark.next_number {
            let mark = Mark { next_number: number + 1, time: end };
            *self = Self { mark, has_ended: ending == Some(Ending::Final) };
        }
    }
}
