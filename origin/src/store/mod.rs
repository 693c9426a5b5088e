//! The origin's folder. Every call blocks.
//!
//! ```text
//! .version   .lock   .incoming/
//! CHANNEL/ledger.json
//! CHANNEL/TRACK/init-CHECKSUM.mp4
//! CHANNEL/TRACK/NUMBER.m4s
//! CHANNEL/.composition/PATH
//! ```
//!
//! A file is written and synced in `.incoming`, then renamed, and its folder is synced; so it is
//! whole or absent after any crash. Media is placed before the ledger that names it.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use moofcast_packager::Name;
use moofcast_packager::composition::FilePath;
use parking_lot::Mutex;
use tempfile::NamedTempFile;

use crate::channel::index::Ledger;
use crate::{Error, upload::destination as address};

pub const VERSION: &str = "1";
/// No track can have this name, so retention leaves it alone.
const COMPOSITION: &str = ".composition";
const INCOMING: &str = ".incoming";

pub struct Store {
    dir: PathBuf,
    lock: Mutex<File>,
}

/// A segment's file.
pub struct Stored {
    pub at: SystemTime,
    pub size: u64,
    pub is_needed: bool,
}

impl Store {
    pub fn open(dir: &Path) -> Result<Self, Error> {
        fs::create_dir_all(dir).map_err(unusable(dir))?;
        let lock = File::create(dir.join(".lock")).map_err(unusable(dir))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::InUse { dir: dir.into() },
            TryLockError::Error(cause) => unusable(dir)(cause),
        })?;
        let store = Self { dir: dir.into(), lock: Mutex::new(lock) };
        let version = dir.join(".version");
        match if_found(fs::read_to_string(&version)).map_err(unusable(&version))? {
            Some(found) if found.trim() == VERSION => {}
            Some(found) => return Err(Error::Version { dir: dir.into(), found: found.trim().into() }),
            None => store.write(&version, format!("{VERSION}\n").as_bytes()).map_err(unusable(&version))?,
        }
        let incoming = dir.join(INCOMING);
        if_found(fs::remove_dir_all(&incoming)).map_err(unusable(&incoming))?;
        Ok(store)
    }

    /// Marks and locks the folder again after it has been emptied.
    pub fn reclaim(&self) -> io::Result<()> {
        self.write(&self.dir.join(".version"), format!("{VERSION}\n").as_bytes())?;
        if let Ok(lock) = File::create_new(self.dir.join(".lock")) {
            lock.try_lock()?;
            *self.lock.lock() = lock;
        }
        Ok(())
    }

    /// The channels that were stored before. Other folders are not ours, and are left alone.
    pub fn ledgers(&self) -> Result<Vec<(Name, Ledger)>, Error> {
        let mut ledgers = Vec::new();
        for channel in named_folders(&self.dir).map_err(unusable(&self.dir))? {
            let path = self.ledger_path(&channel);
            let Some(json) = if_found(fs::read(&path)).map_err(unusable(&path))? else { continue };
            if address::channel(channel.as_str()).is_ok() {
                let ledger = serde_json::from_slice(&json).map_err(|cause| Error::Damaged { path, cause })?;
                ledgers.push((channel, ledger));
            }
        }
        Ok(ledgers)
    }

    pub fn save(&self, channel: &Name, ledger: &Ledger) -> io::Result<()> {
        self.write(&self.ledger_path(channel), &serde_json::to_vec(ledger)?)
    }

    pub fn segment_path(&self, channel: &Name, track: &Name, number: u64) -> PathBuf {
        self.track_dir(channel, track).join(format!("{number}.m4s"))
    }

    pub fn init_path(&self, channel: &Name, track: &Name, checksum: impl std::fmt::Display) -> PathBuf {
        self.track_dir(channel, track).join(format!("init-{checksum}.mp4"))
    }

    /// One flat folder, so that no old file can be in the way of a new folder. No path has a `+`.
    pub fn file_path(&self, channel: &Name, path: &FilePath) -> PathBuf {
        self.dir.join(channel.as_str()).join(COMPOSITION).join(path.as_str().replace('/', "+"))
    }

    pub fn count_files(&self, channel: &Name) -> io::Result<usize> {
        Ok(if_found(fs::read_dir(self.dir.join(channel.as_str()).join(COMPOSITION)))?
            .map_or(0, Iterator::count))
    }

    pub fn write(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        self.stage(bytes)?.place(path)
    }

    /// The slow half of a write, which needs no lock.
    pub fn stage(&self, bytes: &[u8]) -> io::Result<Staged> {
        let incoming = self.dir.join(INCOMING);
        fs::create_dir_all(&incoming)?;
        // Unlike the default for temporary files, this lets the umask decide who may read.
        let mut file = tempfile::Builder::new().make_in(incoming, |path| File::create_new(path))?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        Ok(Staged(file))
    }

    pub fn segments(&self, channel: &Name, ledger: &Ledger) -> io::Result<Vec<Stored>> {
        let mut segments = Vec::new();
        for track in self.tracks(channel)? {
            for entry in fs::read_dir(self.track_dir(channel, &track))? {
                let entry = entry?;
                let number = segment_number(&entry.file_name().to_string_lossy());
                if let Some((number, file)) = number.zip(if_found(entry.metadata())?) {
                    let is_needed = number >= ledger.oldest_needed();
                    segments.push(Stored { at: file.modified()?, size: file.len(), is_needed });
                }
            }
        }
        Ok(segments)
    }

    /// Deletes what was stored before `cutoff` and is not needed by `ledger`.
    pub fn expire(&self, channel: &Name, ledger: &Ledger, cutoff: SystemTime) -> io::Result<()> {
        for track in self.tracks(channel)? {
            let (mut inits, mut oldest_kept) = (Vec::new(), cutoff);
            for entry in fs::read_dir(self.track_dir(channel, &track))? {
                let entry = entry?;
                // Trimming by age and by size may be at it together.
                let Some(file) = if_found(entry.metadata())? else { continue };
                let (name, stored) = (entry.file_name(), file.modified()?);
                let name = name.to_string_lossy();
                match segment_number(&name) {
                    Some(number) if number < ledger.oldest_needed() && stored < cutoff => {
                        if_found(fs::remove_file(entry.path()))?;
                    }
                    Some(_) => oldest_kept = oldest_kept.min(stored),
                    None if name.starts_with("init-") => inits.push((stored, entry.path())),
                    None => {}
                }
            }
            // An init segment is needed by the segments that came before its successor did.
            inits.sort();
            let in_use = ledger.listing().inits().iter().chain(ledger.init(&track));
            let in_use: Vec<_> = in_use.map(|init| self.init_path(channel, &track, init.id())).collect();
            for ((_, path), (superseded, _)) in inits.iter().zip(inits.iter().skip(1)) {
                if *superseded < oldest_kept && !in_use.contains(path) {
                    if_found(fs::remove_file(path))?;
                }
            }
        }
        Ok(())
    }

    fn tracks(&self, channel: &Name) -> io::Result<Vec<Name>> {
        Ok(if_found(named_folders(&self.dir.join(channel.as_str())))?.unwrap_or_default())
    }

    fn ledger_path(&self, channel: &Name) -> PathBuf {
        self.dir.join(channel.as_str()).join("ledger.json")
    }

    fn track_dir(&self, channel: &Name, track: &Name) -> PathBuf {
        self.dir.join(channel.as_str()).join(track.as_str())
    }
}

/// Bytes that are on disk without a name yet. They are deleted unless they are placed.
pub struct Staged(NamedTempFile);

impl Staged {
    pub fn place(self, path: &Path) -> io::Result<()> {
        let folder = path.parent().expect("a stored file lies in the store");
        make_folder(folder)?;
        self.0.persist(path)?;
        File::open(folder)?.sync_all()
    }
}

/// Like `create_dir_all`, and syncs each new name.
fn make_folder(folder: &Path) -> io::Result<()> {
    let Some(parent) = folder.parent().filter(|_| !folder.is_dir()) else { return Ok(()) };
    make_folder(parent)?;
    fs::create_dir_all(folder)?;
    File::open(parent)?.sync_all()
}

fn segment_number(file: &str) -> Option<u64> {
    file.strip_suffix(".m4s")?.parse().ok()
}

fn named_folders(dir: &Path) -> io::Result<Vec<Name>> {
    let entries = fs::read_dir(dir)?.collect::<io::Result<Vec<_>>>()?;
    let folders = entries.iter().filter(|entry| entry.path().is_dir());
    Ok(folders.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect())
}

pub fn if_found<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

fn unusable(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::Unusable { path: path.into(), cause }
}
