//! The parts of the newest segments, which live only in memory. Pure: the caller passes in the time.
//!
//! The parts of one segment all come from one sender: the first to offer any.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use moofcast_packager::manifest::{LiveEdge, SegmentParts, TrackParts};
use moofcast_packager::{Name, Time};

use super::index::{ChannelIndex, SegmentId};
use super::part_sequence::PartSequence;
use crate::limits::{MAX_PART_AGE, MAX_SEGMENTS_WITH_PARTS};

/// A part is listed until the playlist has moved on by this many target durations, however long an
/// outage makes that.
pub(super) const LISTED_TARGET_DURATIONS: i64 = 3;
/// It may then still be requested for this many more.
pub(super) const UNLISTED_TARGET_DURATIONS: i64 = 3;
const EXPIRY_MARGIN: Duration = Duration::from_secs(1);
/// The tracks of a segment group start and end up to a frame apart.
const MAX_TRACK_SKEW: Time = Time::from_millis(100);

#[derive(Default)]
pub(super) struct PartCache {
    tracks: BTreeMap<Name, BTreeMap<u64, CachedSegment>>,
}

struct CachedSegment {
    parts: Arc<SegmentParts>,
    start: Time,
    last_grown: Instant,
    /// When a playlist could last have listed its parts.
    last_listed: Instant,
}

impl PartCache {
    /// Every track has the presentation's part target, whether or not it has any parts.
    pub(super) fn live_edge(&self, index: &ChannelIndex) -> LiveEdge {
        let mut edge = LiveEdge::default();
        for (track, _) in index.inits() {
            let cached = self.tracks.get(track).into_iter().flatten();
            let segments = cached.map(|(&number, segment)| (number, segment.parts.clone())).collect();
            edge.tracks.insert(track.clone(), TrackParts { part_target: index.part_target(), segments });
        }
        edge
    }

    /// Caches an upload's parts, unless viewers are to get another sender's. Returns whether it did.
    pub(super) fn offer(
        &mut self,
        id: &SegmentId,
        parts: &PartSequence,
        index: &ChannelIndex,
        now: Instant,
    ) -> bool {
        let cached = self.tracks.get(&id.track).and_then(|segments| segments.get(&id.number));
        let is_wanted = match cached {
            Some(cached) => parts.extends(&cached.parts),
            None if index.is_committed(id.number) => false,
            // Slate holds back its first part, so that a peer with real content can come first.
            // Slate that arrives in a burst is a sender filling a gap. With a peer, none of it is listed as parts.
            None if parts.slate => parts.len() > 1 && (!index.has_peer() || parts.is_real_time(now)),
            None => true,
        };
        if !is_wanted {
            return false;
        }
        self.insert(id, parts, now)
    }

    /// Returns whether the segment has any parts to cache.
    pub(super) fn insert(&mut self, id: &SegmentId, parts: &PartSequence, now: Instant) -> bool {
        let Some(start) = parts.start() else { return false };
        let segments = self.tracks.entry(id.track.clone()).or_default();
        let parts = Arc::new(parts.to_listed());
        segments.insert(id.number, CachedSegment { parts, start, last_grown: now, last_listed: now });
        if segments.len() > MAX_SEGMENTS_WITH_PARTS {
            segments.pop_first();
        }
        true
    }

    /// Drops the parts that no player may still request. Returns whether it dropped any.
    pub(super) fn expire(&mut self, index: &ChannelIndex, now: Instant) -> bool {
        let oldest_listed = index.committed_until() - index.target_durations(LISTED_TARGET_DURATIONS);
        let max_unlisted = index.target_durations(UNLISTED_TARGET_DURATIONS).as_duration() + EXPIRY_MARGIN;
        let mut has_dropped = false;
        for segments in self.tracks.values_mut() {
            for segment in segments.values_mut() {
                if segment.start + MAX_TRACK_SKEW >= oldest_listed {
                    segment.last_listed = now;
                }
            }
            let count_before = segments.len();
            segments.retain(|_, segment| {
                now - segment.last_listed < max_unlisted && now - segment.last_grown < MAX_PART_AGE
            });
            has_dropped |= segments.len() < count_before;
        }
        has_dropped
    }
}
