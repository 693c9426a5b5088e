//! Changes a channel: carries out the index's decisions on the store, then publishes the new index.
//!
//! Every call blocks until the change is on disk, so go through `ChannelRegistry::write`.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use moofcast_packager::manifest::{Announcement, ChunkedUpload};
use moofcast_packager::{Init, Name};

use super::index::{ChannelIndex, CommitReport, PendingSegment, SegmentId, SegmentOutcome};
use super::state::Channel;
use crate::clock;
use crate::http_error::HttpError;

/// A whole segment that has been parsed, and is ready to be stored.
pub(crate) struct UploadedSegment {
    pub(crate) id: SegmentId,
    pub(crate) details: PendingSegment,
    pub(crate) bytes: Bytes,
}

impl Channel {
    pub(crate) fn apply_mpd(
        &self,
        mpd: Announcement,
        chunked: Option<ChunkedUpload>,
    ) -> Result<(), HttpError> {
        self.update_index(|index| index.apply_mpd(mpd, chunked, clock::now()))
    }

    pub(crate) fn put_init(&self, track: &Name, init: Init) -> Result<(), HttpError> {
        let staged = self.store.stage(init.bytes())?;
        self.update_index(|index| {
            if index.init(track).is_some_and(|current| *current != init) {
                tracing::info!(channel = %self.name, %track, "the init segment changed");
            }
            let path = self.init_path(track, init.id());
            index.set_init(track, init)?;
            Ok(self.store.put(staged, &path)?)
        })
    }

    /// `ends_track` says whether the segment came with its track's end-of-stream mark.
    pub(crate) fn put_segment(&self, segment: UploadedSegment, ends_track: bool) -> Result<(), HttpError> {
        let UploadedSegment { id, details, bytes } = segment;
        let path = self.segment_path(&id.track, id.number);
        let staged = self.store.stage(&bytes)?;
        let outcome = self.update_index(|index| {
            if index.init(&id.track).is_none() {
                return Err(HttpError::NoInit(id.track.clone()));
            }
            if is_different_encoding(&path, &details, &bytes) {
                index.mark_peer_present();
            }
            let is_stored = path.try_exists()?;
            let outcome = index.add_segment(&id, details, is_stored, clock::now())?;
            if outcome != SegmentOutcome::Duplicate {
                self.store.put(staged, &path)?;
            }
            if ends_track {
                index.end_track(&id.track, Some(id.number));
            }
            Ok(outcome)
        })?;
        self.metrics
            .segments
            .with_label_values(&[self.name.as_str(), id.track.as_str(), outcome.label()])
            .inc();
        Ok(())
    }

    pub(crate) fn end_track(&self, track: &Name) -> Result<(), HttpError> {
        self.update_index(|index| {
            index.end_track(track, None);
            Ok(())
        })
    }

    /// Commits the groups whose wait has timed out.
    pub(crate) fn commit_ready_groups(&self) -> Result<(), HttpError> {
        self.update_index(|_| Ok(()))
    }

    /// Starts afresh if someone has deleted the channel's files. Its sender's next segment then finds no
    /// init segment, and is answered with a reset.
    pub(super) fn reset_if_wiped(&self, window_duration: Duration) -> Result<(), HttpError> {
        if !self.is_wiped(&self.index()) {
            return Ok(());
        }
        self.update_index(|index| {
            // Another writer may have reset it while this one waited for the lock.
            if self.is_wiped(index) {
                tracing::warn!(channel = %self.name, "its files have been deleted, so it starts afresh");
                self.store.reinitialise()?;
                *index = ChannelIndex::new(window_duration);
            }
            Ok(())
        })
    }

    fn is_wiped(&self, index: &ChannelIndex) -> bool {
        index.inits().any(|(track, init)| matches!(self.init_path(track, init.id()).try_exists(), Ok(false)))
    }

    /// Edits a copy of the index, commits what is then due, saves it and publishes it. After a failure,
    /// viewers and the next writer still have the old index.
    fn update_index<T>(
        &self,
        edit: impl FnOnce(&mut ChannelIndex) -> Result<T, HttpError>,
    ) -> Result<T, HttpError> {
        let _guard = self.write_lock.lock();
        let before = self.index();
        let mut index = ChannelIndex::clone(&before);
        let result = edit(&mut index)?;
        let commits = index.commit_ready_groups(&self.growing.ids(), clock::now());
        if !commits.is_empty() {
            index.measure_lag(clock::wall_clock());
        }
        self.store.save_index(&self.name, &index)?;

        for commit in &commits {
            self.report_commit(commit);
        }
        self.log_presentation_changes(&before, &index);
        let index = Arc::new(index);
        self.index.send_replace(index.clone());
        self.snapshots.set_index(index);
        Ok(result)
    }

    fn report_commit(&self, CommitReport { number, skipped, missing_tracks }: &CommitReport) {
        let labels = [self.name.as_str()];
        let unix_time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        self.metrics.last_listed.with_label_values(&labels).set(unix_time.cast_signed());
        let gaps = self.metrics.gaps.with_label_values(&labels);
        if *skipped > 0 {
            gaps.inc_by(*skipped);
            tracing::warn!(channel = %self.name, "there is a gap of {skipped} before segment {number}");
        }
        if !missing_tracks.is_empty() {
            gaps.inc();
        }
        for track in missing_tracks {
            tracing::warn!(channel = %self.name, %track, "segment {number} did not come in time, and is a gap");
        }
    }

    fn log_presentation_changes(&self, before: &ChannelIndex, after: &ChannelIndex) {
        if after.part_target() != before.part_target() {
            let target = match after.part_target() {
                Some(target) => format!("{} s", target.seconds()),
                None => "none".to_owned(),
            };
            tracing::info!(channel = %self.name, "the part target of this presentation is {target}");
        }
        if after.has_ended() && !before.has_ended() {
            tracing::info!(channel = %self.name, "the presentation ended");
        }
    }
}

/// Whether the stored copy of a segment differs from this one up to the end of the first frame. One
/// sender's repeat has the same first frame, even if the segment has been cut short or filled up since.
fn is_different_encoding(stored: &Path, details: &PendingSegment, bytes: &[u8]) -> bool {
    // A multiplex is one chunk, whose header changes with its length.
    let has_several_tracks = details.init.tracks().count() > 1;
    if details.init.kind().is_sparse() || has_several_tracks {
        return false;
    }
    let Some(new_start) = details.keyframe_end.and_then(|end| bytes.get(..end as usize)) else {
        return false;
    };
    let Ok(file) = File::open(stored) else { return false };
    let mut stored_start = Vec::new();
    let read = file.take(new_start.len() as u64).read_to_end(&mut stored_start);
    read.is_ok() && stored_start != new_start
}
