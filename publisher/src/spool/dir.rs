//! The spool's folder: one file for each row. Every call here may block.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use moofcast_packager::{Lineup, Time};
use prometheus::IntCounter;

use super::file_format::{self, Unreadable};
use super::group::{Entry, Head, Row};
use super::index::Slot;
use crate::Error;
use crate::state_dir::{remove_file, sync_folder};

#[derive(Clone)]
pub(super) struct Files(PathBuf);

impl Files {
    pub fn open(folder: PathBuf) -> Result<Self, Error> {
        fs::create_dir_all(&folder).map_err(Error::at(&folder))?;
        Ok(Self(folder))
    }

    pub fn path(&self, number: u64) -> PathBuf {
        self.0.join(format!("{number}.spool"))
    }

    /// What earlier runs left. Only heads are read, so a long backlog does not delay the start.
    pub fn survey(&self, incomplete: &IntCounter) -> Result<BTreeMap<u64, Slot>, Error> {
        let mut slots = BTreeMap::new();
        let mut lineups: Vec<Arc<Lineup>> = Vec::new();
        for file in fs::read_dir(&self.0).map_err(Error::at(&self.0))? {
            let path = file.map_err(Error::at(&self.0))?.path();
            let Some(number) = number_of(&path) else { continue };
            let (head, size) = read_head(&path).map_err(Error::at(&path))?;
            match head {
                Ok(Head { start, lineup, .. }) => {
                    let lineup =
                        lineups.iter().find(|known| **known == lineup).cloned().unwrap_or_else(|| {
                            lineups.push(lineup.clone());
                            lineup
                        });
                    let duration = Some(lineup.segment);
                    slots
                        .insert(number, Slot { start, duration, size, lineup, memory: None, has_file: true });
                }
                Err(Unreadable::Newer(version)) => {
                    return Err(Error::Newer { path, version: version.into() });
                }
                Err(Unreadable::Damaged) => {
                    incomplete.inc();
                    tracing::warn!("removing {}, which has no readable start", path.display());
                    self.remove(number).map_err(Error::at(&path))?;
                }
            }
        }
        estimate_durations(&mut slots);
        Ok(slots)
    }

    pub fn read(&self, number: u64, buffer: Vec<u8>) -> io::Result<Row> {
        self.read_entries(number, buffer).map(|(head, entries, _)| Row::restore(head, entries))
    }

    /// The whole records of a row's file, and how many bytes they take.
    pub fn read_entries(&self, number: u64, mut buffer: Vec<u8>) -> io::Result<(Head, Vec<Entry>, u64)> {
        File::open(self.path(number))?.read_to_end(&mut buffer)?;
        file_format::read(buffer.into())
            .map_err(|_| io::Error::new(io::ErrorKind::InvalidData, "the file is damaged"))
    }

    /// Removes the part of a record that a crash left.
    pub fn truncate(&self, number: u64, size: u64) -> io::Result<()> {
        File::options().write(true).open(self.path(number))?.set_len(size)
    }

    /// Writes at `offset`, and returns the offset that follows. Nothing is truncated: after a
    /// failure, the same bytes go to the same places.
    pub fn write(&self, number: u64, offset: u64, parts: &[Bytes]) -> io::Result<u64> {
        if offset == 0 {
            fs::create_dir_all(&self.0)?;
        }
        let mut file =
            File::options().create(offset == 0).truncate(false).write(true).open(self.path(number))?;
        file.seek(SeekFrom::Start(offset))?;
        let mut buffered = io::BufWriter::new(file);
        parts.iter().try_for_each(|part| buffered.write_all(part))?;
        buffered.into_inner()?.stream_position()
    }

    pub fn sync(&self, number: u64) -> io::Result<()> {
        File::options().write(true).open(self.path(number))?.sync_data()?;
        sync_folder(&self.0)
    }

    pub fn remove(&self, number: u64) -> io::Result<()> {
        remove_file(&self.path(number))
    }

    /// Whether less than `reserve`, a share of the whole disk, is free.
    pub fn is_nearly_full(&self, reserve: f64) -> bool {
        rustix::fs::statvfs(&self.0).is_ok_and(|disk| (disk.f_bavail as f64) < reserve * disk.f_blocks as f64)
    }
}

fn number_of(path: &Path) -> Option<u64> {
    path.file_name()?.to_str()?.strip_suffix(".spool")?.parse().ok()
}

/// A file's head, and the file's size.
fn read_head(path: &Path) -> io::Result<(Result<Head, Unreadable>, u64)> {
    let file = File::open(path)?;
    let mut start = Vec::new();
    (&file).take(file_format::PREAMBLE as u64).read_to_end(&mut start)?;
    (&file).take(file_format::rest_of_head(&start)).read_to_end(&mut start)?;
    Ok((file_format::read(start.into()).map(|(head, ..)| head), file.metadata()?.len()))
}

/// A row lasts until the next one starts, unless there is a gap between them.
fn estimate_durations(slots: &mut BTreeMap<u64, Slot>) {
    let mut next_start = None;
    for slot in slots.values_mut().rev() {
        let until_next = next_start.replace(slot.start).map(|next| next - slot.start);
        let is_plausible = |duration: &Time| *duration > Time::ZERO && *duration <= slot.lineup.max_segment;
        slot.duration = until_next.filter(is_plausible).or(slot.duration);
    }
}
