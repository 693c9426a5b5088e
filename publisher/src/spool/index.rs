//! Which rows the spool holds, where each is, who needs it, and which must go. No I/O.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use moofcast_packager::{Formats, Lineup, Name, Time};
use serde::Serialize;

use super::group::{Head, Row};
use crate::SpoolLimits;

/// How many of the newest rows an origin's status tells of.
const RECENT_ROWS: usize = 60;

/// What has become of a recent segment number at one origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum DeliveryState {
    /// It is still being made.
    Open,
    Waiting,
    Delivered,
    Dropped,
}

/// The rows that one origin has yet to acknowledge.
#[derive(Clone, Debug, Default)]
pub(crate) struct Claim {
    pub formats: Formats,
    /// This number and all that follow.
    pub next: u64,
    /// And these earlier ones.
    pub owed: BTreeSet<u64>,
}

pub(super) struct Slot {
    pub start: Time,
    /// `None` until the row is sealed.
    pub duration: Option<Time>,
    pub size: u64,
    pub lineup: Arc<Lineup>,
    /// The row, until it is sealed and synced.
    pub memory: Option<Arc<Row>>,
    pub has_file: bool,
}

/// A row that went before every origin had it.
pub(super) struct Loss {
    pub number: u64,
    /// For each origin, how many of the row's segments it will never get.
    pub segments: Vec<(Name, u64)>,
}

#[derive(Default)]
pub(super) struct Index {
    pub slots: BTreeMap<u64, Slot>,
    pub claims: BTreeMap<Name, Claim>,
    /// For each origin, the newest numbers, and whether each was lost to it.
    pub recent: BTreeMap<Name, VecDeque<(u64, bool)>>,
    /// Rows that are gone, and whose files are not yet.
    pub stale_files: Vec<u64>,
}

impl Claim {
    fn covers(&self, number: u64) -> bool {
        number >= self.next || self.owed.contains(&number)
    }
}

impl Slot {
    pub fn open(row: Arc<Row>) -> Self {
        let Head { start, lineup, .. } = row.head.clone();
        Self { start, duration: None, size: 0, lineup, memory: Some(row), has_file: false }
    }
}

impl Index {
    pub fn open(&mut self, row: Arc<Row>) {
        for origin in self.claims.keys() {
            let recent = self.recent.entry(origin.clone()).or_default();
            recent.push_back((row.head.number, false));
            recent.drain(..recent.len().saturating_sub(RECENT_ROWS));
        }
        self.slots.insert(row.head.number, Slot::open(row));
    }

    /// Oldest first.
    pub fn fates(&self, origin: &Name) -> Vec<(u64, DeliveryState)> {
        let fate = |&(number, is_lost): &(u64, bool)| match self.slots.get(&number) {
            _ if is_lost => (number, DeliveryState::Dropped),
            Some(slot) if slot.duration.is_none() => (number, DeliveryState::Open),
            Some(_) if self.is_claimed(origin, number) => (number, DeliveryState::Waiting),
            _ => (number, DeliveryState::Delivered),
        };
        self.recent.get(origin).into_iter().flatten().map(fate).collect()
    }

    pub fn note_lost(&mut self, origin: &Name, number: u64) {
        if let Some(row) = self.recent.get_mut(origin).into_iter().flatten().find(|row| row.0 == number) {
            row.1 = true;
        }
    }

    fn is_claimed(&self, origin: &Name, number: u64) -> bool {
        self.claims.get(origin).is_some_and(|claim| claim.covers(number))
    }

    /// The media that an origin is behind by. A row that is still being made does not count.
    pub fn backlog(&self, origin: &Name) -> Time {
        let claimed = self.slots.iter().filter(|(number, _)| self.is_claimed(origin, **number));
        claimed.filter_map(|(_, slot)| slot.duration).sum()
    }

    pub fn size(&self) -> u64 {
        self.slots.values().map(|slot| slot.size).sum()
    }

    pub fn duration(&self) -> Time {
        self.slots.values().filter_map(|slot| slot.duration).sum()
    }

    fn size_in_memory(&self) -> u64 {
        self.slots.values().filter(|slot| slot.memory.is_some()).map(|slot| slot.size).sum()
    }

    pub fn remove_delivered(&mut self) {
        let is_needed = |number| self.claims.values().any(|claim| claim.covers(number));
        let delivered: Vec<u64> =
            self.sealed().map(|(number, _)| number).filter(|&n| !is_needed(n)).collect();
        for number in delivered {
            self.remove(number);
        }
    }

    /// Removes the oldest rows until the limits are kept.
    pub fn keep_within(&mut self, limits: SpoolLimits) -> Vec<Loss> {
        let mut losses = Vec::new();
        while let Some(loss) = self.excess(limits).and_then(|number| self.remove(number)) {
            losses.push(loss);
        }
        losses
    }

    fn excess(&self, limits: SpoolLimits) -> Option<u64> {
        // The newest sealed row is on its way to the origins, however small the limits are.
        let mut older = self.sealed().take(self.sealed().count().saturating_sub(1));
        let row = if self.duration() > limits.duration.into()
            || limits.size.is_some_and(|most| self.size() > most)
        {
            older.next()
        } else if self.size_in_memory() > limits.memory {
            older.find(|(_, slot)| slot.memory.is_some())
        } else {
            None
        };
        row.map(|(number, _)| number)
    }

    /// Makes room on the disk for one row, unless only the rows at the live edge have files.
    pub fn remove_oldest_file(&mut self) -> Option<Loss> {
        let backlog = self.slots.iter().take(self.slots.len().saturating_sub(3));
        let (&number, _) = backlog.into_iter().find(|(_, slot)| slot.memory.is_none())?;
        self.remove(number)
    }

    pub fn remove(&mut self, number: u64) -> Option<Loss> {
        let slot = self.slots.remove(&number)?;
        self.stale_files.extend(slot.has_file.then_some(number));
        let unsent = |claim: &Claim| {
            let renditions = slot.lineup.renditions.iter().filter(|_| claim.covers(number));
            renditions.filter(|rendition| claim.formats.includes(&rendition.name)).count() as u64
        };
        let segments = self.claims.iter().map(|(origin, claim)| (origin.clone(), unsent(claim)));
        let segments: Vec<_> = segments.filter(|(_, segments)| *segments > 0).collect();
        segments.iter().for_each(|(origin, _)| self.note_lost(origin, number));
        Some(Loss { number, segments })
    }

    fn sealed(&self) -> impl Iterator<Item = (u64, &Slot)> {
        self.slots.iter().filter(|(_, slot)| slot.duration.is_some()).map(|(number, slot)| (*number, slot))
    }
}
