//! A folder that a web server serves. A file appears whole or not at all.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use async_trait::async_trait;
use parking_lot::Mutex;

use super::{FailureCause, Reply, RequestError, Transport, Upload};
use crate::state_dir::{remove_file, replace_file};

/// A call to a network disk that hangs keeps its thread, so only so many are begun.
const MOST_CALLS: usize = 96;

pub(super) struct Folder {
    root: PathBuf,
    timeout: Duration,
    busy: Arc<Mutex<HashSet<PathBuf>>>,
}

impl Folder {
    pub fn new(root: &Path, timeout: Duration) -> Self {
        Self { root: root.to_owned(), timeout, busy: Arc::default() }
    }

    async fn at<T: Send + 'static>(
        &self,
        path: &str,
        work: impl FnOnce(&Path) -> io::Result<T> + Send + 'static,
    ) -> Result<T, RequestError> {
        let (path, busy) = (self.root.join(path), self.busy.clone());
        if busy.lock().len() >= MOST_CALLS || !busy.lock().insert(path.clone()) {
            return Err(RequestError::new(FailureCause::Unavailable, "earlier writes have not finished"));
        }
        let call = tokio::task::spawn_blocking(move || {
            let outcome = work(&path).map_err(|error| fault(&path, &error));
            busy.lock().remove(&path);
            outcome
        });
        let finished = tokio::time::timeout(self.timeout, call).await.ok().and_then(Result::ok);
        finished.unwrap_or_else(|| Err(RequestError::timeout(self.timeout)))
    }
}

#[async_trait]
impl Transport for Folder {
    async fn upload(&self, upload: &Upload) -> Result<Reply, RequestError> {
        let parts = upload.body.whole().await;
        let write = move |path: &Path| {
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            let draft =
                path.with_file_name(format!(".{}.new", path.file_name().unwrap_or_default().display()));
            replace_file(path, &draft, parts.iter().map(|part| &part[..]))
        };
        self.at(&upload.path, write).await.map(|()| Reply::new())
    }

    async fn exists(&self, path: &str) -> Result<bool, RequestError> {
        self.at(path, Path::try_exists).await
    }

    async fn delete(&self, path: &str) -> Result<(), RequestError> {
        self.at(path, remove_file).await
    }
}

fn fault(path: &Path, error: &io::Error) -> RequestError {
    use io::ErrorKind::{AlreadyExists, IsADirectory, NotADirectory, NotFound, PermissionDenied};
    let is_wrong_path =
        matches!(error.kind(), AlreadyExists | IsADirectory | NotADirectory | NotFound | PermissionDenied);
    RequestError::new(
        if is_wrong_path { FailureCause::Path } else { FailureCause::Unavailable },
        format!("{}: {error}", path.display()),
    )
}
