//! Opens and locks the store's folder, and writes files into it atomically.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;

use moofcast_common::fs::{StagedFile, if_found, sync_dir};
use moofcast_packager::Name;
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::Error;
use super::layout::{Layout, VERSION, named_subdirs};
use crate::names::RESERVED_NAMES;

pub(crate) struct Store {
    pub(crate) paths: Layout,
    /// Keeps a second origin out of the folder.
    lock_file: Mutex<File>,
}

impl Store {
    pub(crate) fn open(dir: &Path) -> Result<Self, Error> {
        let paths = Layout::new(dir);
        fs::create_dir_all(dir).map_err(Error::unusable(dir))?;
        let lock_file = File::create(paths.lock()).map_err(Error::unusable(dir))?;
        lock_file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::InUse { dir: dir.into() },
            TryLockError::Error(cause) => Error::Unusable { path: dir.into(), cause },
        })?;
        let store = Self { paths, lock_file: Mutex::new(lock_file) };

        let version_path = store.paths.version();
        match if_found(fs::read_to_string(&version_path)).map_err(Error::unusable(&version_path))? {
            Some(found) if found.trim() == VERSION => {}
            Some(found) => return Err(Error::Version { dir: dir.into(), found: found.trim().into() }),
            None => store.write_version().map_err(Error::unusable(&version_path))?,
        }
        let staging_dir = store.paths.staging_dir();
        if_found(fs::remove_dir_all(&staging_dir)).map_err(Error::unusable(&staging_dir))?;
        Ok(store)
    }

    /// Writes the version and takes the lock again, after someone has emptied the folder.
    pub(crate) fn reinitialise(&self) -> io::Result<()> {
        self.write_version()?;
        if let Ok(lock_file) = File::create_new(self.paths.lock()) {
            lock_file.try_lock()?;
            *self.lock_file.lock() = lock_file;
        }
        Ok(())
    }

    fn write_version(&self) -> io::Result<()> {
        self.write(&self.paths.version(), format!("{VERSION}\n").as_bytes())
    }

    /// The index of each stored channel. Other folders are not ours, and are left alone.
    pub(crate) fn load_indexes<I: DeserializeOwned>(&self) -> Result<Vec<(Name, I)>, Error> {
        let root = self.paths.root();
        let mut indexes = Vec::new();
        for channel in named_subdirs(root).map_err(Error::unusable(root))? {
            let path = self.paths.index(&channel);
            let Some(json) = if_found(fs::read(&path)).map_err(Error::unusable(&path))? else { continue };
            if !RESERVED_NAMES.contains(&channel.as_str()) {
                let index = serde_json::from_slice(&json).map_err(|cause| Error::Damaged { path, cause })?;
                indexes.push((channel, index));
            }
        }
        Ok(indexes)
    }

    pub(crate) fn save_index(&self, channel: &Name, index: &impl Serialize) -> io::Result<()> {
        self.write(&self.paths.index(channel), &serde_json::to_vec(index)?)
    }

    pub(crate) fn count_composition_files(&self, channel: &Name) -> io::Result<usize> {
        let entries = if_found(fs::read_dir(self.paths.composition_dir(channel)))?;
        Ok(entries.map_or(0, Iterator::count))
    }

    pub(crate) fn write(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        self.put(self.stage(bytes)?, path)
    }

    /// The slow half of a write, which needs no lock.
    pub(crate) fn stage(&self, bytes: &[u8]) -> io::Result<StagedFile> {
        let staging_dir = self.paths.staging_dir();
        fs::create_dir_all(&staging_dir)?;
        StagedFile::write_in(&staging_dir, [bytes])
    }

    /// The quick half of a write: gives a staged file its name, and creates its folder if need be.
    pub(crate) fn put(&self, staged: StagedFile, path: &Path) -> io::Result<()> {
        create_dir_synced(path.parent().expect("a stored file lies in the store"))?;
        staged.commit(path)
    }
}

/// Like `create_dir_all`, and syncs each new name.
fn create_dir_synced(dir: &Path) -> io::Result<()> {
    if dir.is_dir() {
        return Ok(());
    }
    let Some(parent) = dir.parent() else { return Ok(()) };
    create_dir_synced(parent)?;
    fs::create_dir_all(dir)?;
    sync_dir(parent)
}
