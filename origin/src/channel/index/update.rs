//! How the index takes in what a sender uploads, and how it resumes after the origin's restart.

use std::time::{Duration, Instant};

use moofcast_packager::manifest::{Announcement, ChunkedUpload};
use moofcast_packager::{Init, Name, Time};

use super::fragments::FragmentRef;
use super::pending::{PendingSegment, SegmentId, has_slate};
use super::state::{ChannelIndex, LastCommit, TrackState};
use crate::http_error::HttpError;
use crate::limits::MAX_TRACKS_PER_CHANNEL;

/// How many segment groups a static MPD may overtake on its way here.
const MAX_OVERTAKEN_GROUPS: u64 = 2;
/// A committed number is being used again if its media starts this long after all that is committed.
const NUMBER_REUSE_TOLERANCE: Time = Time::from_secs(1);

/// What becomes of a whole segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SegmentOutcome {
    /// It is the first copy, and is stored.
    First,
    /// It replaces a pending copy.
    Better,
    /// It is discarded.
    Duplicate,
    /// It was missing when its group was committed. It is stored, but not listed.
    Late,
}

impl SegmentOutcome {
    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::First => "first",
            Self::Better => "better",
            Self::Duplicate => "duplicate",
            Self::Late => "late",
        }
    }
}

impl ChannelIndex {
    pub(crate) fn set_window_duration(&mut self, window: Duration) {
        self.window.set_duration(window.into());
    }

    pub(crate) fn pending_segments_mut(&mut self) -> impl Iterator<Item = (u64, &Name, &mut PendingSegment)> {
        self.pending.iter_mut().flat_map(|(&number, group)| {
            group.iter_mut().map(move |(track, segment)| (number, track, segment))
        })
    }

    /// Timers are not stored, so after a restart pending slate waits for a peer afresh.
    pub(crate) fn restart_timers(&mut self, now: Instant) {
        for (&number, group) in &self.pending {
            if has_slate(group) {
                self.peer.note_slate(number, now);
            }
        }
    }

    /// Call it when a different encoding of a stored segment has arrived.
    pub(crate) fn mark_peer_present(&mut self) {
        self.peer.mark_present();
    }

    pub(crate) fn apply_mpd(
        &mut self,
        mpd: Announcement,
        chunked: Option<ChunkedUpload>,
        now: Instant,
    ) -> Result<(), HttpError> {
        // A repeated MPD is no reason to wait again for a track that has fallen silent.
        if mpd.tracks != self.announced_tracks {
            for track in self.tracks.values_mut() {
                track.expected = false;
            }
            for name in &mpd.tracks {
                self.track_or_insert(name)?.expected = true;
            }
            self.announced_tracks = mpd.tracks;
        }
        self.targets.set_announced(mpd.max_segment, chunked);
        // A dynamic MPD cancels no end: FFmpeg sends its last two at once, and either may arrive first.
        if mpd.ended && !self.ended {
            let newest_pending = self.pending.keys().last().copied();
            let newest = newest_pending.or(self.last_commit.map(|last| last.number));
            self.ends_by_number = newest.map(|newest| newest + MAX_OVERTAKEN_GROUPS);
        }
        self.last_upload = Some(now);
        Ok(())
    }

    pub(crate) fn set_init(&mut self, track: &Name, init: Init) -> Result<(), HttpError> {
        let track = self.track_or_insert(track)?;
        track.init = Some(init);
        track.expected = true;
        Ok(())
    }

    /// Decides what becomes of a whole segment. `is_stored` says whether the store already has a copy.
    pub(crate) fn add_segment(
        &mut self,
        id: &SegmentId,
        segment: PendingSegment,
        is_stored: bool,
        now: Instant,
    ) -> Result<SegmentOutcome, HttpError> {
        match self.last_commit {
            Some(last) if id.number <= last.number => {
                self.add_after_commit(id, segment, last, is_stored, now)
            }
            _ => self.add_pending(id, segment, now),
        }
    }

    fn add_after_commit(
        &mut self,
        id: &SegmentId,
        segment: PendingSegment,
        last: LastCommit,
        is_stored: bool,
        now: Instant,
    ) -> Result<SegmentOutcome, HttpError> {
        if segment.start() > last.end + NUMBER_REUSE_TOLERANCE {
            return Err(HttpError::NumberReused { number: id.number, newest: last.number });
        }
        self.peer.note_segment_after_commit(now);
        if is_stored {
            return Ok(SegmentOutcome::Duplicate);
        }
        self.track_or_insert(&id.track)?.expected = true;
        if id.track.is_multiplex() {
            self.fragments.push(FragmentRef { number: id.number, init: segment.init });
        }
        Ok(SegmentOutcome::Late)
    }

    fn add_pending(
        &mut self,
        id: &SegmentId,
        segment: PendingSegment,
        now: Instant,
    ) -> Result<SegmentOutcome, HttpError> {
        let existing = self.pending.get(&id.number).and_then(|group| group.get(&id.track));
        if segment.slate {
            self.peer.note_slate(id.number, now);
        }
        if existing.is_some() {
            self.peer.note_second_copy(id.clone(), now);
        }
        let outcome = match existing {
            None => SegmentOutcome::First,
            Some(existing) if self.should_replace(id.number, existing, &segment) => SegmentOutcome::Better,
            Some(_) => return Ok(SegmentOutcome::Duplicate),
        };

        let is_newest = !self.has_later_segment(&id.track, id.number);
        let track = self.track_or_insert(&id.track)?;
        track.expected = true;
        if is_newest {
            track.ended = false;
        }
        self.pending.entry(id.number).or_default().insert(id.track.clone(), segment);
        if self.ends_by_number.is_some_and(|last| id.number > last) {
            self.ends_by_number = None;
        }
        self.last_upload = Some(now);
        Ok(outcome)
    }

    fn should_replace(&self, number: u64, existing: &PendingSegment, new: &PendingSegment) -> bool {
        // Text is never marked as slate. But filler has no captions, so beside slate the larger copy wins.
        let has_more_text = new.init.kind().is_sparse()
            && new.duration() == existing.duration()
            && new.extent.size > existing.extent.size;
        new.is_better_than(existing) || (has_more_text && self.peer.has_seen_slate(number))
    }

    /// Takes a track's end-of-stream mark, which came in the segment `number` or else by itself. The
    /// repeat of a mark that newer segments have followed is ignored.
    pub(crate) fn end_track(&mut self, name: &Name, number: Option<u64>) {
        let is_stale = number
            .is_some_and(|number| self.is_committed(number + 1) || self.has_later_segment(name, number));
        let is_between_presentations = self.ended && self.pending.is_empty();
        if is_stale || is_between_presentations {
            return;
        }
        if let Some(track) = self.tracks.get_mut(name) {
            track.ended = true;
        }
    }

    fn track_or_insert(&mut self, name: &Name) -> Result<&mut TrackState, HttpError> {
        if self.tracks.len() >= MAX_TRACKS_PER_CHANNEL && !self.tracks.contains_key(name) {
            return Err(HttpError::TooMany { limit: MAX_TRACKS_PER_CHANNEL, what: "tracks in a channel" });
        }
        Ok(self.tracks.entry(name.clone()).or_default())
    }
}
