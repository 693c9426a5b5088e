//! Why a publisher cannot start. Once started, it reports failures and keeps going.

use std::io;
use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot use {}: {cause}", path.display())]
    Disk { path: PathBuf, cause: io::Error },

    #[error("{} is in use by another moofcast; each channel needs a state_dir of its own", .0.display())]
    InUse(PathBuf),

    #[error("{} has format version {version}, which only a newer moofcast can read", path.display())]
    Newer { path: PathBuf, version: u32 },

    #[error("origin {name}: {cause}")]
    Origin { name: String, cause: String },

    #[error(transparent)]
    Metrics(#[from] prometheus::Error),
}

impl Error {
    /// For `map_err`: says which path an I/O error is about.
    pub(crate) fn at(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Disk { path: path.to_owned(), cause }
    }
}
