//! The spool's folder: one file for each segment group. Every call here may block.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use moofcast_common::fs::{if_found, sync_dir};
use moofcast_packager::{Time, TrackSet};
use prometheus::IntCounter;

use super::file_format::{self, ParseError, ParsedFile};
use super::group::{GroupHeader, SegmentGroup};
use super::index::IndexEntry;
use crate::error::Error;

#[derive(Clone)]
pub(super) struct SpoolDir(PathBuf);

impl SpoolDir {
    pub(super) fn open(dir: PathBuf) -> Result<Self, Error> {
        fs::create_dir_all(&dir).map_err(Error::at(&dir))?;
        Ok(Self(dir))
    }

    pub(super) fn path(&self, number: u64) -> PathBuf {
        self.0.join(format!("{number}.spool"))
    }

    /// Indexes the files that earlier processes left. Only headers are read, so a long backlog does not
    /// delay the start.
    pub(super) fn scan(&self, incomplete_files: &IntCounter) -> Result<BTreeMap<u64, IndexEntry>, Error> {
        let mut groups = BTreeMap::new();
        let mut track_sets = Vec::new();
        for file in fs::read_dir(&self.0).map_err(Error::at(&self.0))? {
            let path = file.map_err(Error::at(&self.0))?.path();
            let Some(number) = group_number(&path) else { continue };
            let (header_bytes, size) = read_header_and_size(&path).map_err(Error::at(&path))?;
            match file_format::parse(header_bytes) {
                Ok(ParsedFile { header: GroupHeader { start, track_set, .. }, .. }) => {
                    let track_set = intern(&mut track_sets, track_set);
                    let duration = Some(track_set.segment);
                    let entry =
                        IndexEntry { start, duration, size, track_set, in_memory: None, has_file: true };
                    groups.insert(number, entry);
                }
                Err(ParseError::NewerVersion(version)) => {
                    return Err(Error::Newer { path, version: version.into() });
                }
                Err(ParseError::Corrupt) => {
                    incomplete_files.inc();
                    tracing::warn!("removing {}, which has no readable header", path.display());
                    self.remove(number).map_err(Error::at(&path))?;
                }
            }
        }
        estimate_durations(&mut groups);
        Ok(groups)
    }

    pub(super) fn read_group(&self, number: u64, buffer: Vec<u8>) -> io::Result<SegmentGroup> {
        let file = self.read_file(number, buffer)?;
        Ok(SegmentGroup::restore(file.header, file.records))
    }

    pub(super) fn read_file(&self, number: u64, mut buffer: Vec<u8>) -> io::Result<ParsedFile> {
        File::open(self.path(number))?.read_to_end(&mut buffer)?;
        file_format::parse(buffer.into())
            .map_err(|_| io::Error::new(io::ErrorKind::InvalidData, "the file is corrupt"))
    }

    /// Removes the part of a record that a crash left.
    pub(super) fn truncate(&self, number: u64, size: u64) -> io::Result<()> {
        File::options().write(true).open(self.path(number))?.set_len(size)
    }

    /// Writes at `offset`, and returns the offset that follows. Nothing is truncated: after a
    /// failure, the same bytes go to the same offsets.
    pub(super) fn write(&self, number: u64, offset: u64, parts: &[Bytes]) -> io::Result<u64> {
        let is_new = offset == 0;
        if is_new {
            fs::create_dir_all(&self.0)?;
        }
        let mut file = File::options().create(is_new).truncate(false).write(true).open(self.path(number))?;
        file.seek(SeekFrom::Start(offset))?;
        let mut writer = io::BufWriter::new(file);
        for part in parts {
            writer.write_all(part)?;
        }
        writer.into_inner()?.stream_position()
    }

    pub(super) fn sync(&self, number: u64) -> io::Result<()> {
        File::options().write(true).open(self.path(number))?.sync_data()?;
        sync_dir(&self.0)
    }

    /// Succeeds if the file is gone afterwards, whether or not it was there.
    pub(super) fn remove(&self, number: u64) -> io::Result<()> {
        if_found(fs::remove_file(self.path(number)))?;
        Ok(())
    }

    /// Whether less than `reserve`, a share of the whole disk, is free.
    pub(super) fn is_nearly_full(&self, reserve: f64) -> bool {
        rustix::fs::statvfs(&self.0).is_ok_and(|disk| (disk.f_bavail as f64) < reserve * disk.f_blocks as f64)
    }
}

fn group_number(path: &Path) -> Option<u64> {
    path.file_name()?.to_str()?.strip_suffix(".spool")?.parse().ok()
}

/// A file's bytes up to the end of its header, and the size of the whole file.
fn read_header_and_size(path: &Path) -> io::Result<(Bytes, u64)> {
    let file = File::open(path)?;
    let mut bytes = Vec::new();
    (&file).take(file_format::PREAMBLE_SIZE as u64).read_to_end(&mut bytes)?;
    (&file).take(file_format::header_json_size(&bytes)).read_to_end(&mut bytes)?;
    Ok((bytes.into(), file.metadata()?.len()))
}

/// Has equal track sets share one allocation, as each holds its init segments.
fn intern(known: &mut Vec<Arc<TrackSet>>, track_set: Arc<TrackSet>) -> Arc<TrackSet> {
    if let Some(equal) = known.iter().find(|other| **other == track_set) {
        return equal.clone();
    }
    known.push(track_set.clone());
    track_set
}

/// A group lasts until the next one starts, unless there is a gap between them.
fn estimate_durations(groups: &mut BTreeMap<u64, IndexEntry>) {
    let mut next_start: Option<Time> = None;
    for entry in groups.values_mut().rev() {
        if let Some(next_start) = next_start {
            let duration = next_start - entry.start;
            if duration > Time::ZERO && duration <= entry.track_set.max_segment {
                entry.duration = Some(duration);
            }
        }
        next_start = Some(entry.start);
    }
}
