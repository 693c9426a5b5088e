//! When the oldest pending group stops waiting, and when a presentation is over.
//!
//! `uploading` is always the segments whose uploads are in progress.

use std::time::{Duration, Instant};

use moofcast_packager::{Name, Time};

use super::pending::{PendingGroup, PendingSegment, SegmentIds};
use super::state::ChannelIndex;

/// A group is committed with what it has once more groups than this are pending…
const PENDING_GROUPS_SOFT_LIMIT: usize = 5;
/// …and they hold more media than this, since a sender may take seconds to fill a lost track.
const PENDING_DURATION_SOFT_LIMIT: Time = Time::from_secs(5);
/// How many groups may be pending, however short they are.
const MAX_PENDING_GROUPS: usize = 32;
/// How many groups may be pending while slate waits for the peer of a redundant pair.
const MAX_PENDING_GROUPS_WITH_PEER: usize = 512;
/// How long a presentation's first group waits for the second to begin, if it needs that.
const SECOND_GROUP_TIMEOUT: Duration = Duration::from_secs(2);
/// How long slate or a short segment waits for a better copy, beyond any that is being uploaded.
const BETTER_COPY_TIMEOUT: Duration = Duration::from_millis(500);
/// How long a static MPD waits for segments that it may have overtaken.
const STATIC_MPD_TIMEOUT: Duration = Duration::from_secs(2);

impl ChannelIndex {
    /// The number of the oldest pending group, if it has nothing more to wait for.
    pub(super) fn next_to_commit(&self, uploading: &SegmentIds, now: Instant) -> Option<u64> {
        let (&number, group) = self.pending.first_key_value()?;
        if self.waits_for_peer(number, group, uploading, now) {
            return None;
        }
        if self.has_too_much_pending() || self.has_static_mpd_timed_out(uploading, now) {
            return Some(number);
        }
        let waits = self.waits_for_upload(number, group, uploading)
            || self.waits_for_track(number, group)
            || self.waits_for_better_copy(number, group, uploading, now)
            || self.waits_for_second_group(number, group, uploading, now);
        if waits { None } else { Some(number) }
    }

    pub(super) fn should_end_presentation(&self, uploading: &SegmentIds, now: Instant) -> bool {
        let expected = || self.tracks.values().filter(|track| track.expected);
        let all_tracks_ended = expected().next().is_some() && expected().all(|track| track.ended);
        self.pending.is_empty() && (all_tracks_ended || self.has_static_mpd_timed_out(uploading, now))
    }

    /// The tracks that are expected, have not ended, and have no segment in the group.
    pub(super) fn missing_tracks(&self, group: &PendingGroup) -> impl Iterator<Item = &Name> {
        let running = self.tracks.iter().filter(|(_, track)| track.expected && !track.ended);
        running.map(|(name, _)| name).filter(|name| !group.contains_key(name))
    }

    fn waits_for_peer(
        &self,
        number: u64,
        group: &PendingGroup,
        uploading: &SegmentIds,
        now: Instant,
    ) -> bool {
        self.pending.len() <= MAX_PENDING_GROUPS_WITH_PEER
            && self.peer.should_wait(number, group, uploading, self.window.target_duration(), now)
    }

    /// Whether a segment is on its way that this group lacks, or that must be committed before it.
    fn waits_for_upload(&self, number: u64, group: &PendingGroup, uploading: &SegmentIds) -> bool {
        uploading.iter().filter(|id| !self.is_committed(id.number)).any(|id| {
            let is_missing_here = id.number == number && !group.contains_key(&id.track);
            id.number < number || is_missing_here
        })
    }

    /// A track that has sent a later segment has skipped this one, and is not waited for.
    fn waits_for_track(&self, number: u64, group: &PendingGroup) -> bool {
        self.missing_tracks(group).any(|name| !self.has_later_segment(name, number))
    }

    fn waits_for_better_copy(
        &self,
        number: u64,
        group: &PendingGroup,
        uploading: &SegmentIds,
        now: Instant,
    ) -> bool {
        let could_be_better = group.iter().any(|(name, segment)| {
            let usual_duration = self.tracks.get(name).map_or(Time::ZERO, |track| track.usual_duration);
            segment.is_slate_or_short(usual_duration) && !self.has_later_segment(name, number)
        });
        let is_copy_uploading = uploading.iter().any(|id| id.number == number);
        could_be_better && (is_copy_uploading || !self.is_idle_for(BETTER_COPY_TIMEOUT, now))
    }

    /// A presentation's first group may wait for the second, so that the targets are chosen from both.
    fn waits_for_second_group(
        &self,
        number: u64,
        group: &PendingGroup,
        uploading: &SegmentIds,
        now: Instant,
    ) -> bool {
        let is_first = self.ended || self.last_commit.is_none();
        let has_more_to_send = |name: &Name| {
            !self.has_later_segment(name, number) && self.tracks.get(name).is_some_and(|track| !track.ended)
        };
        let is_sender_active = !uploading.is_empty() || !self.is_idle_for(SECOND_GROUP_TIMEOUT, now);
        is_first
            && self.targets.need_second_group(group)
            && group.keys().any(has_more_to_send)
            && is_sender_active
    }

    fn has_too_much_pending(&self) -> bool {
        let group_duration = |group: &PendingGroup| group.values().map(PendingSegment::duration).max();
        let duration: Time = self.pending.values().filter_map(group_duration).sum();
        let groups = self.pending.len();
        (groups > PENDING_GROUPS_SOFT_LIMIT && duration > PENDING_DURATION_SOFT_LIMIT)
            || groups > MAX_PENDING_GROUPS
    }

    fn has_static_mpd_timed_out(&self, uploading: &SegmentIds, now: Instant) -> bool {
        self.ends_by_number.is_some() && uploading.is_empty() && self.is_idle_for(STATIC_MPD_TIMEOUT, now)
    }

    fn is_idle_for(&self, duration: Duration, now: Instant) -> bool {
        self.last_upload.is_none_or(|at| now >= at + duration)
    }
}
