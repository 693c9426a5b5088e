//! A channel's state folder, locked by one process, and the small versioned JSON files in it.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use moofcast_common::fs::{StagedFile, if_found};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};

use crate::error::Error;

const VERSION: u32 = 1;

/// Clones share the lock, which ends with the last of them or with the process.
#[derive(Clone)]
pub struct StateDir {
    path: PathBuf,
    _lock: Arc<File>,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    state: T,
}

impl StateDir {
    pub fn open(path: &Path) -> Result<Self, Error> {
        fs::create_dir_all(path).map_err(Error::at(path))?;
        let lock =
            File::options().create(true).append(true).open(path.join("lock")).map_err(Error::at(path))?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path: path.to_owned(), _lock: Arc::new(lock) }),
            Err(TryLockError::WouldBlock) => Err(Error::InUse(path.to_owned())),
            Err(TryLockError::Error(cause)) => Err(Error::at(path)(cause)),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A corrupt file counts as absent, with a warning: it must not keep a channel off air.
    pub fn load<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, Error> {
        let path = self.file_path(name);
        let Some(bytes) = if_found(fs::read(&path)).map_err(Error::at(&path))? else { return Ok(None) };
        if let Ok(Versioned::<IgnoredAny> { version, .. }) = serde_json::from_slice(&bytes)
            && version > VERSION
        {
            return Err(Error::Newer { path, version });
        }
        match serde_json::from_slice::<Versioned<T>>(&bytes) {
            Ok(file) => Ok(Some(file.state)),
            Err(error) => {
                tracing::warn!("ignoring {}, which is corrupt: {error}", path.display());
                Ok(None)
            }
        }
    }

    /// After a crash or a power cut, the file is either the old one or the new one.
    pub fn save(&self, name: &str, state: &impl Serialize) -> io::Result<()> {
        let path = self.file_path(name);
        let json = serde_json::to_vec(&Versioned { version: VERSION, state })?;
        StagedFile::write(&path.with_extension("new"), [json.as_slice()])?.commit(&path)
    }

    fn file_path(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}.json"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_open_fails_until_the_first_is_dropped() {
        let dir = tempfile::tempdir().unwrap();
        let first = StateDir::open(dir.path()).unwrap();
        assert!(matches!(StateDir::open(dir.path()), Err(Error::InUse(_))));
        drop(first);
        assert!(StateDir::open(dir.path()).is_ok());
    }

    #[test]
    fn a_file_is_read_back_unless_it_is_corrupt_or_newer() {
        let dir = tempfile::tempdir().unwrap();
        let state = StateDir::open(dir.path()).unwrap();
        state.save("n", &7).unwrap();
        assert_eq!(fs::read_to_string(state.file_path("n")).unwrap(), r#"{"version":1,"state":7}"#);
        assert_eq!(state.load("n").unwrap(), Some(7));

        fs::write(state.file_path("n"), r#"{"version":1,"sta"#).unwrap();
        assert_eq!(state.load::<u8>("n").unwrap(), None);

        fs::write(state.file_path("n"), r#"{"version":2,"state":[]}"#).unwrap();
        assert!(matches!(state.load::<u8>("n"), Err(Error::Newer { version: 2, .. })));
    }
}
