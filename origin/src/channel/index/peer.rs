//! Tracks the second sender of a redundant pair, so that one sender's slate waits for the real
//! content that its peer may have.
//!
//! Senders are anonymous. A peer is detected by a different encoding of a stored segment. It shows that
//! it is still catching up by uploading numbers that the slate's sender has left behind.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use moofcast_packager::Time;
use serde::{Deserialize, Serialize};

use super::pending::{PendingGroup, SegmentId, SegmentIds, has_slate};

/// A peer is forgotten when this many groups have been committed with no sign of it.
const MAX_GROUPS_WITHOUT_PEER: u32 = 10;
/// How much longer than a target duration slate waits for a silent peer.
const TIMEOUT_MARGIN: Duration = Duration::from_secs(2);
/// How much longer still it waits for a peer that is sending, but has not reached the slate's number.
const CATCH_UP_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct PeerTracker {
    /// For how many more groups the peer is remembered. Zero if there is none.
    #[serde(rename = "remembered")]
    groups_left: u32,
    /// For each pending number of which some copy was slate: when the first such copy arrived.
    #[serde(skip)]
    slate_since: BTreeMap<u64, Instant>,
    /// The pending segments that have arrived twice.
    #[serde(skip)]
    received_twice: SegmentIds,
    /// When a pending segment last arrived for the second time.
    #[serde(skip)]
    last_second_copy: Option<Instant>,
    /// When a segment last arrived whose group was already committed.
    #[serde(skip)]
    last_segment_after_commit: Option<Instant>,
}

impl PeerTracker {
    pub(super) fn is_present(&self) -> bool {
        self.groups_left > 0
    }

    pub(super) fn mark_present(&mut self) {
        self.groups_left = MAX_GROUPS_WITHOUT_PEER;
    }

    pub(super) fn note_slate(&mut self, number: u64, now: Instant) {
        self.slate_since.entry(number).or_insert(now);
    }

    pub(super) fn has_seen_slate(&self, number: u64) -> bool {
        self.slate_since.contains_key(&number)
    }

    pub(super) fn note_second_copy(&mut self, id: SegmentId, now: Instant) {
        self.received_twice.insert(id);
        self.last_second_copy = Some(now);
    }

    pub(super) fn note_segment_after_commit(&mut self, now: Instant) {
        self.last_segment_after_commit = Some(now);
    }

    /// Whether the peer may still replace the group's slate.
    pub(super) fn should_wait(
        &self,
        number: u64,
        group: &PendingGroup,
        uploading: &SegmentIds,
        target_duration: Time,
        now: Instant,
    ) -> bool {
        let Some(&slate_since) = self.slate_since.get(&number) else { return false };
        let timeout = target_duration.as_duration() + TIMEOUT_MARGIN;
        let last_progress = self.last_second_copy.map_or(slate_since, |at| at.max(slate_since));
        let is_catching_up = uploading.iter().any(|id| id.number <= number)
            || self.last_segment_after_commit.is_some_and(|at| now < at + timeout);
        let mut deadline = last_progress + timeout;
        if is_catching_up {
            deadline += CATCH_UP_TIMEOUT;
        }
        self.is_present() && now < deadline && self.lacks_second_copy(number, group)
    }

    pub(super) fn note_commit(&mut self, number: u64, group: &PendingGroup) {
        let has_timed_out =
            self.has_seen_slate(number) && has_slate(group) && self.lacks_second_copy(number, group);
        // A peer that was waited for in vain is not waited for again.
        self.groups_left = if has_timed_out { 0 } else { self.groups_left.saturating_sub(1) };
        self.slate_since.remove(&number);
        self.received_twice.retain(|id| id.number > number);
    }

    /// Whether a segment that may be slate has arrived only once. Text is never marked as slate, so
    /// in a group with slate it counts too.
    fn lacks_second_copy(&self, number: u64, group: &PendingGroup) -> bool {
        group.iter().any(|(track, segment)| {
            let may_be_slate = segment.slate || segment.init.kind().is_sparse();
            may_be_slate && !self.received_twice.contains(&SegmentId::new(number, track))
        })
    }
}
