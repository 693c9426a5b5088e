//! Atomic, durable file writes.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use tempfile::{Builder, NamedTempFile, TempPath};

/// A file whose bytes are on the disk under a temporary name. It is deleted unless it is committed.
///
/// Writing is the slow step, so a caller can do it before taking a lock, and commit under the lock.
pub struct StagedFile(TempPath);

impl StagedFile {
    /// Writes to `temporary`, replacing what a crash may have left there.
    pub fn write<'a>(temporary: &Path, parts: impl IntoIterator<Item = &'a [u8]>) -> io::Result<Self> {
        let path = TempPath::try_from_path(temporary)?;
        Self::fill(NamedTempFile::from_parts(File::create(temporary)?, path), parts)
    }

    /// Writes to a new file with a random name in `dir`.
    pub fn write_in<'a>(dir: &Path, parts: impl IntoIterator<Item = &'a [u8]>) -> io::Result<Self> {
        // Unlike the default for temporary files, this lets the umask decide who may read.
        Self::fill(Builder::new().make_in(dir, |path| File::create_new(path))?, parts)
    }

    fn fill<'a>(file: NamedTempFile, parts: impl IntoIterator<Item = &'a [u8]>) -> io::Result<Self> {
        let (file, path) = file.into_parts();
        let mut writer = BufWriter::new(file);
        for part in parts {
            writer.write_all(part)?;
        }
        writer.into_inner()?.sync_all()?;
        Ok(Self(path))
    }

    /// Renames the file to `path`, which must be on the same file system, and syncs the new name.
    pub fn commit(self, path: &Path) -> io::Result<()> {
        self.0.persist(path)?;
        match path.parent() {
            Some(dir) => sync_dir(dir),
            None => Ok(()),
        }
    }
}

/// Makes the names in `dir` survive a power cut.
pub fn sync_dir(dir: &Path) -> io::Result<()> {
    File::open(dir)?.sync_all()
}

/// Turns "not found" into `None`.
pub fn if_found<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn the_old_file_stays_until_the_new_one_is_committed() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("state.json");
        let temporary = dir.path().join("state.new");
        fs::write(&path, "old").unwrap();
        fs::write(&temporary, "left by a crash").unwrap();

        let staged = StagedFile::write(&temporary, [&b"ne"[..], b"w"]).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"old");
        staged.commit(&path).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert!(!temporary.exists());
    }

    #[test]
    fn a_file_that_is_not_committed_leaves_nothing() {
        let dir = tempfile::tempdir().unwrap();
        drop(StagedFile::write_in(dir.path(), [&b"abandoned"[..]]).unwrap());
        let staged = StagedFile::write_in(dir.path(), [&b"misplaced"[..]]).unwrap();
        assert!(staged.commit(&dir.path().join("no/such/folder")).is_err());
        assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 0);
    }
}
