//! A channel's folder, held by one process, and the small versioned JSON files in it.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Error;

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

    /// A damaged file counts as absent, with a warning: it must not keep a channel off air.
    pub fn load<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, Error> {
        let path = self.file(name);
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => read.map_err(Error::at(&path))?,
        };
        if let Ok(Versioned::<serde::de::IgnoredAny> { version, .. }) = serde_json::from_slice(&bytes)
            && version > VERSION
        {
            return Err(Error::Newer { path, version });
        }
        let parsed = serde_json::from_slice::<Versioned<T>>(&bytes)
            .inspect_err(|error| tracing::warn!("ignoring {}, which is damaged: {error}", path.display()));
        Ok(parsed.ok().map(|file| file.state))
    }

    /// After a crash or a power cut, the file is either the old one or the new one.
    pub fn save(&self, name: &str, state: &impl Serialize) -> io::Result<()> {
        let path = self.file(name);
        let json = serde_json::to_vec(&Versioned { version: VERSION, state })?;
        replace_file(&path, &path.with_extension("new"), [json.as_slice()])
    }

    fn file(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}.json"))
    }
}

/// Writes `draft` and renames it to `path`, with each step on the disk before the next.
pub(crate) fn replace_file<'a>(
    path: &Path,
    draft: &Path,
    parts: impl IntoIterator<Item = &'a [u8]>,
) -> io::Result<()> {
    let write = || {
        let mut file = io::BufWriter::new(File::create(draft)?);
        parts.into_iter().try_for_each(|part| file.write_all(part))?;
        file.into_inner()?.sync_data()?;
        fs::rename(draft, path)
    };
    write().inspect_err(|_| drop(fs::remove_file(draft)))?;
    path.parent().map_or(Ok(()), sync_folder)
}

/// Succeeds if the file is gone afterwards, whether or not it was there.
pub(crate) fn remove_file(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed,
    }
}

pub(crate) fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_holder_is_refused_until_the_first_lets_go() {
        let folder = tempfile::tempdir().unwrap();
        let first = StateDir::open(folder.path()).unwrap();
        assert!(matches!(StateDir::open(folder.path()), Err(Error::InUse(_))));
        drop(first);
        assert!(StateDir::open(folder.path()).is_ok());
    }

    #[test]
    fn a_file_is_read_back_unless_it_is_damaged_or_newer() {
        let folder = tempfile::tempdir().unwrap();
        let state = StateDir::open(folder.path()).unwrap();
        state.save("n", &7).unwrap();
        assert_eq!(fs::read_to_string(state.file("n")).unwrap(), r#"{"version":1,"state":7}"#);
        assert_eq!(state.load("n").unwrap(), Some(7));

        fs::write(state.file("n"), r#"{"version":1,"sta"#).unwrap();
        assert_eq!(state.load::<u8>("n").unwrap(), None);

        fs::write(state.file("n"), r#"{"version":2,"state":[]}"#).unwrap();
        assert!(matches!(state.load::<u8>("n"), Err(Error::Newer { version: 2, .. })));
    }
}
