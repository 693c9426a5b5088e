//! Why an origin cannot start, which is nearly always because of its store.

use std::io;
use std::path::{Path, PathBuf};

use super::layout::VERSION;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot use {}: {cause}", path.display())]
    Unusable { path: PathBuf, cause: io::Error },
    #[error("another origin is using {}", dir.display())]
    InUse { dir: PathBuf },
    #[error("{} holds a store of version {found:.20?}, and this program reads version {VERSION}", dir.display())]
    Version { dir: PathBuf, found: String },
    /// A channel's index or its recorder's bookmark is corrupt.
    #[error("{} is corrupt ({cause}); move its folder away to start that channel afresh", path.display())]
    Damaged { path: PathBuf, cause: serde_json::Error },
    #[error("cannot register the origin's metrics: {0}")]
    Metrics(prometheus::Error),
}

impl Error {
    /// For `map_err`: names the path at which an I/O error happened.
    pub(crate) fn unusable(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Unusable { path: path.into(), cause }
    }
}
