//! An origin that is a folder, which a web server serves. A file appears whole or not at all.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use async_trait::async_trait;
use bytes::Bytes;
use moofcast_common::fs::{StagedFile, if_found};
use parking_lot::Mutex;

use super::error::{FailureCause, Feedback, RequestError};
use super::request::{Transport, Upload};

/// A call to a network disk that hangs keeps its thread, so only so many are begun.
const MAX_CONCURRENT_CALLS: usize = 96;

pub(super) struct FolderTransport {
    root: PathBuf,
    timeout: Duration,
    /// The paths that a call is working on, even one that has timed out.
    busy_paths: Arc<Mutex<HashSet<PathBuf>>>,
}

impl FolderTransport {
    pub(super) fn new(root: &Path, timeout: Duration) -> Self {
        Self { root: root.to_owned(), timeout, busy_paths: Arc::default() }
    }

    /// Calls `operation` with the full path, on a blocking thread.
    async fn run_blocking<T: Send + 'static>(
        &self,
        path: &str,
        operation: impl FnOnce(&Path) -> io::Result<T> + Send + 'static,
    ) -> Result<T, RequestError> {
        let path = self.root.join(path);
        self.mark_busy(&path)?;
        let busy_paths = self.busy_paths.clone();
        let call = tokio::task::spawn_blocking(move || {
            let result = operation(&path).map_err(|error| request_error(&path, &error));
            busy_paths.lock().remove(&path);
            result
        });
        match tokio::time::timeout(self.timeout, call).await {
            Ok(Ok(result)) => result,
            Ok(Err(_)) | Err(_) => Err(RequestError::timeout(self.timeout)),
        }
    }

    fn mark_busy(&self, path: &Path) -> Result<(), RequestError> {
        let mut busy_paths = self.busy_paths.lock();
        if busy_paths.len() >= MAX_CONCURRENT_CALLS || busy_paths.contains(path) {
            return Err(RequestError::new(FailureCause::Unavailable, "earlier writes have not finished"));
        }
        busy_paths.insert(path.to_owned());
        Ok(())
    }
}

#[async_trait]
impl Transport for FolderTransport {
    async fn upload(&self, upload: &Upload) -> Result<Feedback, RequestError> {
        let parts = upload.body.read_to_end().await;
        self.run_blocking(&upload.path, move |path| write_atomically(path, &parts)).await?;
        Ok(Feedback::new())
    }

    async fn exists(&self, path: &str) -> Result<bool, RequestError> {
        self.run_blocking(path, Path::try_exists).await
    }

    async fn delete(&self, path: &str) -> Result<(), RequestError> {
        self.run_blocking(path, |path| if_found(fs::remove_file(path))).await?;
        Ok(())
    }
}

fn write_atomically(path: &Path, parts: &[Bytes]) -> io::Result<()> {
    if let Some(dir) = path.parent() {
        fs::create_dir_all(dir)?;
    }
    let temporary = path.with_file_name(format!(".{}.new", path.file_name().unwrap_or_default().display()));
    StagedFile::write(&temporary, parts.iter().map(|part| &part[..]))?.commit(path)
}

fn request_error(path: &Path, error: &io::Error) -> RequestError {
    use io::ErrorKind::{AlreadyExists, IsADirectory, NotADirectory, NotFound, PermissionDenied};
    let cause = match error.kind() {
        AlreadyExists | IsADirectory | NotADirectory | NotFound | PermissionDenied => FailureCause::Path,
        _ => FailureCause::Unavailable,
    };
    RequestError::new(cause, format!("{}: {error}", path.display()))
}
