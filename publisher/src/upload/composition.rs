//! Keeps an origin's copy of the composition in step with the spool's. Only the newest version is sent,
//! and a failure here neither holds up media nor counts the origin as down.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use moofcast_packager::composition::{DOCUMENT, ENGINE_ENTRY, FilePath, PAGE};
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use super::Courier;
use crate::Protocol;
use crate::throttle::Throttle;
use crate::transport::{Body, FailureCause, Upload};

const FIRST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(2);
/// An origin that has lost its files says nothing, so they are seen to this often.
const CHECK_INTERVAL: Duration = Duration::from_secs(60);

/// What every origin should hold.
#[derive(Clone)]
pub struct CompositionBundle {
    pub document: Bytes,
    /// The page, the engine and the assets, which stay the same while the channel runs.
    pub files: Arc<[(FilePath, Bytes)]>,
}

type Versions = watch::Receiver<Option<CompositionBundle>>;

#[derive(Clone, Copy)]
enum Lane {
    Document,
    Files,
}

impl Courier {
    pub(super) async fn keep_composition(&self) {
        let mut versions = self.spool().composition.subscribe();
        let Some(CompositionBundle { files, .. }) =
            versions.wait_for(Option::is_some).await.ok().and_then(|first| first.clone())
        else {
            return;
        };
        while !self.takes_compositions().await {
            self.until_in_doubt(self.generation()).await;
        }
        // Side by side, so that no large asset holds up an operator's change.
        tokio::join!(self.keep_document(versions), self.keep_files(&files));
    }

    /// Interface 1 has no place for such files, except at our own origin, which shows by having the engine.
    async fn takes_compositions(&self) -> bool {
        let probe = self.sender.link.transport.exists(ENGINE_ENTRY);
        matches!(self.origin().protocol, Protocol::Put { .. }) || probe.await.unwrap_or(false)
    }

    async fn keep_document(&self, mut versions: Versions) {
        let path = FilePath::literal(DOCUMENT);
        loop {
            let generation = self.generation();
            let newest = || {
                versions
                    .borrow_and_update()
                    .as_ref()
                    .map(|newest| newest.document.clone())
                    .unwrap_or_default()
            };
            self.insist(Lane::Document, &path, newest).await;
            tokio::select! {
                _ = versions.changed() => {}
                () = self.until_in_doubt(generation) => {}
            }
        }
    }

    async fn keep_files(&self, files: &[(FilePath, Bytes)]) {
        loop {
            let mut generation = self.generation();
            for (path, bytes) in files {
                self.insist(Lane::Files, path, || bytes.clone()).await;
            }
            loop {
                self.until_in_doubt(generation).await;
                generation = self.generation();
                if self.sender.link.transport.exists(PAGE).await == Ok(false) {
                    break;
                }
            }
        }
    }

    /// Tries until the origin takes it. Other files go on past one that is refused, which stays reported.
    async fn insist(&self, lane: Lane, path: &FilePath, mut bytes: impl FnMut() -> Bytes) {
        let (log, mut pause) = (Throttle::default(), FIRST_RETRY);
        loop {
            let upload = Upload { path: path.to_string(), object: path.object(), body: Body::of(bytes()) };
            let Err(fault) = self.sender.link.transport.upload(&upload).await else {
                self.composition_faults.lock().remove(path);
                return;
            };
            if let Some(repeats) = log.admit() {
                tracing::warn!(origin = %self.origin().name, "origin {} did not take {path}: {fault}{repeats}", self.origin().name);
            }
            let is_about_this_file = fault.cause == FailureCause::Refused;
            let wait = fault.retry_after.unwrap_or_default().max(pause);
            self.composition_faults.lock().insert(path.clone(), fault);
            if is_about_this_file && matches!(lane, Lane::Files) {
                return;
            }
            sleep(wait).await;
            pause = LONGEST_RETRY.min(2 * pause);
        }
    }

    /// Waits until the origin may have forgotten what it was told: after a failure, or a long time.
    async fn until_in_doubt(&self, generation: u64) {
        let began = Instant::now();
        while began.elapsed() < CHECK_INTERVAL
            && (self.generation() == generation || !self.sender.link.health().is_up)
        {
            sleep(LONGEST_RETRY).await;
        }
    }

    fn generation(&self) -> u64 {
        self.sender.link.health().generation
    }

    pub(super) fn composition_error(&self) -> Option<String> {
        self.composition_faults.lock().first_key_value().map(|(path, fault)| format!("{path}: {fault}"))
    }
}
