//! A channel's composition: makes each new version, stores it, and gives it to the publisher.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use bytes::Bytes;
use moofcast_packager::Time;
use moofcast_packager::composition::{Document, Error, FilePath, PAGE, RevisionContext};
use moofcast_publisher::{CompositionBundle, Publisher, StateDir};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::timeout;

use super::status::CompositionStatus;
use crate::config::CompositionSettings;

const STATE_FILE: &str = "composition";
/// A version is stored before it is published, unless the disk takes longer than this.
const STORE_TIMEOUT: Duration = Duration::from_secs(1);

pub(crate) enum CompositionChange {
    /// Adds this document's commands.
    Add(Document),
    /// Goes back to the configured document.
    Reset,
}

/// The version that a change made.
pub(crate) struct Revision {
    pub document: Document,
    /// Whether it is on disk, and so survives a restart.
    pub is_stored: bool,
}

pub(super) struct Composer {
    settings: CompositionSettings,
    /// The page, with its scripts and assets.
    files: Arc<[(FilePath, Bytes)]>,
    publisher: Arc<Publisher>,
    /// Held while a version is made, so that each builds on the one before.
    revision_lock: Mutex<()>,
    newest: watch::Sender<Arc<RenderedVersion>>,
    last_write: watch::Sender<Option<WriteResult>>,
}

/// A document, with what is derived from it.
struct RenderedVersion {
    document: Document,
    xml: String,
    /// When each view is visible.
    timetable: Vec<(String, Range<Time>)>,
}

#[derive(Serialize, Deserialize)]
struct StoredComposition {
    /// Of the configured page and document that it started from.
    checksum: u32,
    document: String,
}

#[derive(Clone, Copy)]
struct WriteResult {
    version: u64,
    succeeded: bool,
}

impl Composer {
    /// Carries on from the stored version, unless the configured page or document has changed. Adds the
    /// task that stores each version to `tasks`.
    pub(super) fn start(
        mut settings: CompositionSettings,
        state_dir: &StateDir,
        publisher: Arc<Publisher>,
        now: Time,
        new_timeline: bool,
        tasks: &mut JoinSet<()>,
    ) -> anyhow::Result<Arc<Self>> {
        let stored = load(state_dir)?;
        let publish_at_start = settings.publish_at_start || stored.is_some();
        let document = match stored {
            Some((document, stored_checksum)) if stored_checksum == checksum(&settings) && !new_timeline => {
                Ok(document)
            }
            Some((outdated, _)) => reset(&settings, &outdated, now),
            None => reset(&settings, &Document::default(), now),
        };
        let document = document.context("cannot start the composition")?;

        let scripts = moofcast_origin::PLAYER_FILES.iter();
        let mut files: Vec<_> = scripts
            .map(|(path, text)| (FilePath::literal(path), Bytes::from_static(text.as_bytes())))
            .collect();
        files.append(&mut settings.assets);
        // The page goes last, so that an origin which has it also has all that it refers to.
        files.push((FilePath::literal(PAGE), Bytes::from(settings.page.html.clone())));

        let composer = Arc::new(Self {
            settings,
            files: files.into(),
            publisher,
            revision_lock: Mutex::default(),
            newest: watch::Sender::new(Arc::new(document.into())),
            last_write: watch::Sender::default(),
        });
        let mut versions = composer.newest.subscribe();
        if publish_at_start {
            versions.mark_changed();
            composer.publish();
        }
        tasks.spawn(composer.clone().store_versions(versions, state_dir.clone()));
        Ok(composer)
    }

    async fn store_versions(
        self: Arc<Self>,
        mut versions: watch::Receiver<Arc<RenderedVersion>>,
        state_dir: StateDir,
    ) {
        let checksum = checksum(&self.settings);
        while versions.changed().await.is_ok() {
            let version = versions.borrow_and_update().clone();
            let stored = StoredComposition { checksum, document: version.xml.clone() };
            let state_dir = state_dir.clone();
            let result = spawn_blocking(move || state_dir.save(STATE_FILE, &stored))
                .await
                .unwrap_or_else(|error| Err(error.into()));
            if let Err(error) = &result {
                tracing::warn!("cannot store the composition: {error}");
            }
            let write = WriteResult { version: version.document.version(), succeeded: result.is_ok() };
            self.last_write.send_replace(Some(write));
        }
    }

    pub(super) async fn change(
        self: Arc<Self>,
        change: CompositionChange,
        now: Time,
    ) -> Result<Revision, Error> {
        let composer = self.clone();
        let making = spawn_blocking(move || composer.make_version(change, now));
        let document = making.await.expect("a revision does not panic")?;
        let is_stored = timeout(STORE_TIMEOUT, self.wait_for_write(document.version())).await == Ok(true);
        self.publish();
        Ok(Revision { document, is_stored })
    }

    fn make_version(&self, change: CompositionChange, now: Time) -> Result<Document, Error> {
        let _lock = self.revision_lock.lock();
        let previous = self.newest.borrow().clone();
        let next = match change {
            CompositionChange::Add(posted) => revise(&self.settings, &previous.document, posted, now)?,
            CompositionChange::Reset => reset(&self.settings, &previous.document, now)?,
        };
        self.newest.send_replace(Arc::new(next.clone().into()));
        Ok(next)
    }

    /// Returns whether the write of this version, or of a later one, succeeded.
    async fn wait_for_write(&self, version: u64) -> bool {
        let mut writes = self.last_write.subscribe();
        let write = writes.wait_for(|write| write.is_some_and(|write| write.version >= version)).await;
        write.is_ok_and(|write| write.is_some_and(|write| write.succeeded))
    }

    fn publish(&self) {
        // Holding the borrow keeps a newer version from being published first.
        let newest = self.newest.borrow();
        self.publisher.publish_composition(CompositionBundle {
            document: newest.xml.clone().into(),
            files: self.files.clone(),
        });
    }

    pub(super) fn xml(&self) -> String {
        self.newest.borrow().xml.clone()
    }

    pub(super) fn status(&self, now: Time) -> CompositionStatus {
        let newest = self.newest.borrow();
        let visible = newest.timetable.iter().filter(|(_, interval)| interval.contains(&now));
        CompositionStatus {
            version: newest.document.version(),
            views: visible.map(|(id, _)| id.clone()).collect(),
        }
    }
}

impl From<Document> for RenderedVersion {
    fn from(document: Document) -> Self {
        Self { xml: document.to_xml(), timetable: document.timetable(), document }
    }
}

/// The stored document and its checksum. One that cannot be parsed counts as absent.
fn load(state_dir: &StateDir) -> Result<Option<(Document, u32)>, moofcast_publisher::Error> {
    let Some(stored) = state_dir.load::<StoredComposition>(STATE_FILE)? else { return Ok(None) };
    match Document::read(&stored.document) {
        Ok((document, _)) => Ok(Some((document, stored.checksum))),
        Err(error) => {
            tracing::warn!("ignoring the stored composition: {error}");
            Ok(None)
        }
    }
}

fn checksum(CompositionSettings { page, document, .. }: &CompositionSettings) -> u32 {
    // The built-in player page changes with each release, and what is on air must survive an upgrade.
    let html = if page.html == moofcast_origin::PLAYER_PAGE { "" } else { &page.html };
    crc32fast::hash(format!("{html}{}", document.to_xml()).as_bytes())
}

fn revise(
    settings: &CompositionSettings,
    previous: &Document,
    posted: Document,
    now: Time,
) -> Result<Document, Error> {
    settings.page.check_version(&posted).map_err(Error::Invalid)?;
    previous.revised(
        posted,
        RevisionContext { now, window: settings.window.into(), page_ids: &settings.page.ids },
    )
}

/// The configured document, as the version after `previous`.
fn reset(settings: &CompositionSettings, previous: &Document, now: Time) -> Result<Document, Error> {
    revise(settings, &previous.cleared(), settings.document.clone(), now)
}
