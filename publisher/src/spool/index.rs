//! Which segment groups the spool holds, where each is, who needs it, and which must go. No I/O.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use moofcast_packager::{Formats, Name, Time, TrackSet};
use serde::Serialize;

use super::group::{GroupHeader, SegmentGroup};
use crate::settings::SpoolLimits;

/// How many of the newest groups an origin's status shows.
const MAX_RECENT_GROUPS: usize = 60;
/// How many of the newest groups keep their files when the disk is nearly full.
const LIVE_EDGE_GROUPS: usize = 3;

/// What has become of a recent segment number at one origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum DeliveryState {
    /// It is still being made.
    Open,
    /// It is complete, and the origin has yet to acknowledge it.
    Waiting,
    Delivered,
    /// It left the spool undelivered, or expired.
    Dropped,
}

/// The groups that the spool must keep for one origin, which has yet to acknowledge them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Claim {
    pub formats: Formats,
    /// This number and all that follow.
    pub next: u64,
    /// And these earlier ones.
    pub missing: BTreeSet<u64>,
}

#[derive(Clone)]
pub(super) struct IndexEntry {
    pub start: Time,
    /// `None` until the group is sealed.
    pub duration: Option<Time>,
    /// In bytes.
    pub size: u64,
    pub track_set: Arc<TrackSet>,
    /// The group, until it is sealed and synced.
    pub in_memory: Option<Arc<SegmentGroup>>,
    pub has_file: bool,
}

pub(super) struct RemovedGroup {
    pub number: u64,
    /// For each origin that lacked the group, how many of its segments that origin will never get.
    pub undelivered: BTreeMap<Name, u64>,
}

struct RecentGroup {
    number: u64,
    is_dropped: bool,
}

pub(super) struct SpoolIndex {
    pub groups: BTreeMap<u64, IndexEntry>,
    /// By origin.
    pub claims: BTreeMap<Name, Claim>,
    /// By origin, oldest first.
    recent: BTreeMap<Name, VecDeque<RecentGroup>>,
    /// The numbers of removed groups whose files have yet to be deleted.
    pub stale_files: Vec<u64>,
}

impl Claim {
    fn covers(&self, number: u64) -> bool {
        number >= self.next || self.missing.contains(&number)
    }

    fn segment_count(&self, track_set: &TrackSet) -> u64 {
        track_set.renditions.iter().filter(|rendition| self.formats.includes(&rendition.name)).count() as u64
    }
}

impl IndexEntry {
    pub(super) fn unsealed(group: Arc<SegmentGroup>) -> Self {
        let GroupHeader { start, track_set, .. } = group.header.clone();
        Self { start, duration: None, size: 0, track_set, in_memory: Some(group), has_file: false }
    }

    pub(super) fn is_sealed(&self) -> bool {
        self.duration.is_some()
    }

    pub(super) fn header(&self, number: u64) -> GroupHeader {
        GroupHeader { number, start: self.start, track_set: self.track_set.clone() }
    }
}

impl SpoolIndex {
    pub(super) fn new(groups: BTreeMap<u64, IndexEntry>, claims: BTreeMap<Name, Claim>) -> Self {
        Self { groups, claims, recent: BTreeMap::new(), stale_files: Vec::new() }
    }

    pub(super) fn insert(&mut self, group: Arc<SegmentGroup>) {
        let number = group.header.number;
        for origin in self.claims.keys() {
            let recent = self.recent.entry(origin.clone()).or_default();
            recent.push_back(RecentGroup { number, is_dropped: false });
            if recent.len() > MAX_RECENT_GROUPS {
                recent.pop_front();
            }
        }
        self.groups.insert(number, IndexEntry::unsealed(group));
    }

    pub(super) fn remove_origin(&mut self, origin: &Name) {
        self.claims.remove(origin);
        self.recent.remove(origin);
    }

    /// Oldest first.
    pub(super) fn delivery_states(&self, origin: &Name) -> Vec<(u64, DeliveryState)> {
        let Some(recent) = self.recent.get(origin) else { return Vec::new() };
        recent.iter().map(|group| (group.number, self.delivery_state(origin, group))).collect()
    }

    fn delivery_state(&self, origin: &Name, group: &RecentGroup) -> DeliveryState {
        if group.is_dropped {
            return DeliveryState::Dropped;
        }
        match self.groups.get(&group.number) {
            Some(entry) if !entry.is_sealed() => DeliveryState::Open,
            Some(_) if self.is_claimed_by(origin, group.number) => DeliveryState::Waiting,
            Some(_) | None => DeliveryState::Delivered,
        }
    }

    pub(super) fn record_dropped(&mut self, origin: &Name, number: u64) {
        if let Some(recent) = self.recent.get_mut(origin)
            && let Some(group) = recent.iter_mut().find(|group| group.number == number)
        {
            group.is_dropped = true;
        }
    }

    fn is_claimed_by(&self, origin: &Name, number: u64) -> bool {
        self.claims.get(origin).is_some_and(|claim| claim.covers(number))
    }

    /// The duration of the sealed groups that an origin has yet to acknowledge.
    pub(super) fn backlog(&self, origin: &Name) -> Time {
        let claimed = self.groups.iter().filter(|(number, _)| self.is_claimed_by(origin, **number));
        claimed.filter_map(|(_, entry)| entry.duration).sum()
    }

    pub(super) fn size(&self) -> u64 {
        self.groups.values().map(|entry| entry.size).sum()
    }

    pub(super) fn duration(&self) -> Time {
        self.groups.values().filter_map(|entry| entry.duration).sum()
    }

    fn size_in_memory(&self) -> u64 {
        self.groups.values().filter(|entry| entry.in_memory.is_some()).map(|entry| entry.size).sum()
    }

    pub(super) fn groups_in_memory(&self) -> Vec<Arc<SegmentGroup>> {
        self.groups.values().filter_map(|entry| entry.in_memory.clone()).collect()
    }

    /// Records that a group is about to have a file. Returns false if the group has been removed.
    pub(super) fn register_file(&mut self, number: u64) -> bool {
        let Some(entry) = self.groups.get_mut(&number) else { return false };
        entry.has_file = true;
        true
    }

    pub(super) fn release_memory(&mut self, number: u64) {
        if let Some(entry) = self.groups.get_mut(&number) {
            entry.in_memory = None;
        }
    }

    pub(super) fn remove_delivered(&mut self) {
        let is_delivered = |number: &u64| !self.claims.values().any(|claim| claim.covers(*number));
        let delivered: Vec<u64> = self.sealed().map(|(number, _)| number).filter(is_delivered).collect();
        for number in delivered {
            self.remove(number);
        }
    }

    /// Removes the oldest groups until the spool is within its limits.
    pub(super) fn enforce_limits(&mut self, limits: SpoolLimits) -> Vec<RemovedGroup> {
        let mut removed = Vec::new();
        while let Some(group) = self.next_to_drop(limits).and_then(|number| self.remove(number)) {
            removed.push(group);
        }
        removed
    }

    fn next_to_drop(&self, limits: SpoolLimits) -> Option<u64> {
        // The newest sealed group is on its way to the origins, however small the limits are.
        let mut candidates = self.sealed().take(self.sealed().count().saturating_sub(1));
        let is_too_long = self.duration() > limits.duration.into();
        let is_too_large = limits.size.is_some_and(|max_size| self.size() > max_size);
        let candidate = if is_too_long || is_too_large {
            candidates.next()
        } else if self.size_in_memory() > limits.memory {
            candidates.find(|(_, entry)| entry.in_memory.is_some())
        } else {
            None
        };
        candidate.map(|(number, _)| number)
    }

    /// Makes room on the disk for one group, unless only those at the live edge have files.
    pub(super) fn remove_oldest_on_disk(&mut self) -> Option<RemovedGroup> {
        let mut backlog = self.groups.iter().take(self.groups.len().saturating_sub(LIVE_EDGE_GROUPS));
        let (&number, _) = backlog.find(|(_, entry)| entry.in_memory.is_none())?;
        self.remove(number)
    }

    pub(super) fn remove(&mut self, number: u64) -> Option<RemovedGroup> {
        let entry = self.groups.remove(&number)?;
        if entry.has_file {
            self.stale_files.push(number);
        }
        let mut undelivered = BTreeMap::new();
        for (origin, claim) in &self.claims {
            let segments = claim.segment_count(&entry.track_set);
            if claim.covers(number) && segments > 0 {
                undelivered.insert(origin.clone(), segments);
            }
        }
        for origin in undelivered.keys() {
            self.record_dropped(origin, number);
        }
        Some(RemovedGroup { number, undelivered })
    }

    fn sealed(&self) -> impl Iterator<Item = (u64, &IndexEntry)> {
        self.groups.iter().filter(|(_, entry)| entry.is_sealed()).map(|(number, entry)| (*number, entry))
    }
}
