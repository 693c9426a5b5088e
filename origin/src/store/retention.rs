//! Deletes old segments, and the init segments that only they needed.

use std::time::{Duration, SystemTime};
use std::{fs, io};

use moofcast_common::fs::if_found;
use moofcast_packager::{InitId, Name};

use super::dir::Store;
use super::layout::{is_init, named_subdirs, segment_number};

pub(crate) struct SegmentFile {
    stored_at: SystemTime,
    size: u64,
    /// Whether its channel's index still refers to it.
    is_needed: bool,
}

impl Store {
    pub(crate) fn tracks(&self, channel: &Name) -> io::Result<Vec<Name>> {
        Ok(if_found(named_subdirs(&self.paths.channel_dir(channel)))?.unwrap_or_default())
    }

    /// The segments of all the channel's tracks. Those from the number `oldest_needed` on must stay.
    pub(crate) fn segment_files(&self, channel: &Name, oldest_needed: u64) -> io::Result<Vec<SegmentFile>> {
        let mut files = Vec::new();
        for track in self.tracks(channel)? {
            for entry in fs::read_dir(self.paths.track_dir(channel, &track))? {
                let entry = entry?;
                let Some(metadata) = if_found(entry.metadata())? else { continue };
                let Some(number) = segment_number(&entry.file_name().to_string_lossy()) else { continue };
                files.push(SegmentFile {
                    stored_at: metadata.modified()?,
                    size: metadata.len(),
                    is_needed: number >= oldest_needed,
                });
            }
        }
        Ok(files)
    }

    /// Deletes what was stored before `cutoff`, except for `needed_inits` and the segments from the
    /// number `oldest_needed` on.
    pub(crate) fn expire_track(
        &self,
        channel: &Name,
        track: &Name,
        cutoff: SystemTime,
        oldest_needed: u64,
        needed_inits: impl Iterator<Item = InitId>,
    ) -> io::Result<()> {
        let mut inits = Vec::new();
        let mut oldest_kept = cutoff;
        for entry in fs::read_dir(self.paths.track_dir(channel, track))? {
            let entry = entry?;
            // Retention by age and by size may be deleting at the same time.
            let Some(metadata) = if_found(entry.metadata())? else { continue };
            let stored_at = metadata.modified()?;
            let file_name = entry.file_name().to_string_lossy().into_owned();
            match segment_number(&file_name) {
                Some(number) if number < oldest_needed && stored_at < cutoff => {
                    if_found(fs::remove_file(entry.path()))?;
                }
                Some(_) => oldest_kept = oldest_kept.min(stored_at),
                None if is_init(&file_name) => inits.push((stored_at, entry.path())),
                None => {}
            }
        }

        // An init segment is also needed by the segments that were stored before its successor.
        inits.sort();
        let needed: Vec<_> = needed_inits.map(|id| self.paths.init(channel, track, id)).collect();
        for ((_, path), (superseded_at, _)) in inits.iter().zip(inits.iter().skip(1)) {
            if *superseded_at < oldest_kept && !needed.contains(path) {
                if_found(fs::remove_file(path))?;
            }
        }
        Ok(())
    }
}

pub(crate) struct SizeCutoff {
    /// `None` if nothing is to be deleted.
    pub(crate) delete_before: Option<SystemTime>,
    pub(crate) bytes_kept: u64,
}

/// Chooses the oldest files to delete. It frees a tenth of `max_bytes`, so that it is seldom needed.
pub(crate) fn cutoff_for_size(mut files: Vec<SegmentFile>, max_bytes: u64) -> SizeCutoff {
    let goal = max_bytes - max_bytes / 10;
    let mut bytes_kept = files.iter().map(|file| file.size).sum();
    let mut delete_before = None;
    files.sort_by_key(|file| file.stored_at);
    for file in files.iter().filter(|file| !file.is_needed) {
        // Files with the same time are deleted together.
        let is_before_cutoff = delete_before.is_some_and(|cutoff| file.stored_at < cutoff);
        if bytes_kept > goal || is_before_cutoff {
            delete_before = Some(file.stored_at + Duration::from_nanos(1));
            bytes_kept -= file.size;
        }
    }
    SizeCutoff { delete_before, bytes_kept }
}
