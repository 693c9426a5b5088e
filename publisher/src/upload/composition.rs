//! Keeps an origin's copy of the composition up to date. Only the newest version is sent, and a failure
//! here neither holds up media nor counts the origin as down.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use moofcast_common::LogThrottle;
use moofcast_packager::composition::{DOCUMENT, FilePath, PAGE};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use super::client::OriginClient;
use super::protocol::UploadProtocol;
use crate::logging::LOG_INTERVAL;
use crate::transport::{Body, FailureCause, RequestError, Upload};

const MIN_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(2);
/// An origin that has lost its files says nothing, so they are checked this often.
const RECHECK_INTERVAL: Duration = Duration::from_secs(60);
const HEALTH_POLL_INTERVAL: Duration = Duration::from_secs(2);

/// The files of a composition, which every origin should hold.
#[derive(Clone)]
pub struct CompositionBundle {
    pub document: Bytes,
    /// The page, the engine and the assets, which stay the same while the channel runs.
    pub files: Arc<[(FilePath, Bytes)]>,
}

pub(super) struct CompositionUploader {
    client: Arc<OriginClient>,
    protocol: Arc<dyn UploadProtocol>,
    newest: watch::Sender<Option<CompositionBundle>>,
    /// The last error of each file that the origin has not accepted.
    errors: Mutex<BTreeMap<FilePath, RequestError>>,
}

/// What to do when the origin rejects a file for what it is, as for its size or its type.
#[derive(Clone, Copy, PartialEq)]
enum OnRefusedFile {
    Retry,
    /// Go on to the other files. The error stays in the status.
    Skip,
}

impl CompositionUploader {
    pub(super) fn new(
        client: Arc<OriginClient>,
        protocol: Arc<dyn UploadProtocol>,
        newest: watch::Sender<Option<CompositionBundle>>,
    ) -> Self {
        Self { client, protocol, newest, errors: Mutex::default() }
    }

    pub(super) fn first_error(&self) -> Option<String> {
        self.errors.lock().first_key_value().map(|(path, error)| format!("{path}: {error}"))
    }

    pub(super) async fn run(&self) {
        let Some(CompositionBundle { files, .. }) = self.wait_for_first_version().await else { return };
        while !self.protocol.accepts_composition().await {
            self.wait_until_recheck(self.client.health.generation()).await;
        }
        // Side by side, so that no large asset holds up an operator's change.
        tokio::join!(self.keep_document_current(), self.keep_files_present(&files));
    }

    async fn wait_for_first_version(&self) -> Option<CompositionBundle> {
        self.newest.subscribe().wait_for(Option::is_some).await.ok()?.clone()
    }

    async fn keep_document_current(&self) {
        let path = FilePath::literal(DOCUMENT);
        let mut versions = self.newest.subscribe();
        loop {
            let generation = self.client.health.generation();
            let newest_document = || match &*versions.borrow_and_update() {
                Some(newest) => newest.document.clone(),
                None => Bytes::new(),
            };
            self.upload_with_retry(&path, newest_document, OnRefusedFile::Retry).await;
            tokio::select! {
                _ = versions.changed() => {}
                () = self.wait_until_recheck(generation) => {}
            }
        }
    }

    async fn keep_files_present(&self, files: &[(FilePath, Bytes)]) {
        loop {
            let generation = self.client.health.generation();
            for (path, bytes) in files {
                self.upload_with_retry(path, || bytes.clone(), OnRefusedFile::Skip).await;
            }
            self.wait_until_page_is_missing(generation).await;
        }
    }

    /// The page stands for all the files.
    async fn wait_until_page_is_missing(&self, mut generation: u64) {
        loop {
            self.wait_until_recheck(generation).await;
            generation = self.client.health.generation();
            if self.client.transport.exists(PAGE).await == Ok(false) {
                return;
            }
        }
    }

    /// `read` gives the bytes for each attempt.
    async fn upload_with_retry(
        &self,
        path: &FilePath,
        mut read: impl FnMut() -> Bytes,
        on_refused: OnRefusedFile,
    ) {
        let failure_log = LogThrottle::new(LOG_INTERVAL);
        let mut backoff = MIN_BACKOFF;
        loop {
            let upload =
                Upload { path: path.to_string(), headers: path.headers(), body: Body::from_bytes(read()) };
            let Err(error) = self.client.transport.upload(&upload).await else {
                self.errors.lock().remove(path);
                return;
            };
            if let Some(suppressed) = failure_log.admit("composition", Instant::now()) {
                let origin = &self.client.settings.name;
                tracing::warn!(%origin, "origin {origin} did not accept {path}: {error}{suppressed}");
            }
            self.errors.lock().insert(path.clone(), error.clone());
            if error.cause == FailureCause::Refused && on_refused == OnRefusedFile::Skip {
                return;
            }
            sleep(error.retry_after.unwrap_or_default().max(backoff)).await;
            backoff = MAX_BACKOFF.min(2 * backoff);
        }
    }

    /// Waits until the origin may have lost what it was sent in `generation`: until it is back after a
    /// failure, or the recheck interval has passed.
    async fn wait_until_recheck(&self, generation: u64) {
        let health = &self.client.health;
        let began = Instant::now();
        while began.elapsed() < RECHECK_INTERVAL {
            let is_back_after_failure = health.generation() != generation && health.is_up();
            if is_back_after_failure {
                return;
            }
            sleep(HEALTH_POLL_INTERVAL).await;
        }
    }
}
