//! A channel's composition: makes each version, stores it, and gives it to the publisher.

mod page;

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use bytes::Bytes;
use moofcast_packager::Time;
use moofcast_packager::composition::{Circumstances, Document, Error, FilePath, PAGE};
use moofcast_publisher::{Composition, Publisher, StateDir};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio::task::spawn_blocking;

pub use self::page::Page;

const FILE: &str = "composition";
/// A version is stored before it is published, unless the disk takes longer than this.
const DISK_PATIENCE: Duration = Duration::from_secs(1);

pub struct Settings {
    /// Otherwise nothing is published before the first post.
    pub is_wanted: bool,
    pub page: Page,
    pub document: Document,
    pub assets: Vec<(FilePath, Bytes)>,
    /// How far behind a viewer can be.
    pub window: Duration,
}

#[derive(Clone, Serialize, Deserialize)]
struct Stored {
    /// Of the page and the document in the configuration.
    checksum: u32,
    document: String,
}

#[derive(Serialize)]
pub struct Status {
    version: u64,
    /// The ids of the views that show now.
    views: Vec<String>,
}

struct Version {
    document: Document,
    xml: String,
    timetable: Vec<(String, Range<Time>)>,
}

pub struct Composer {
    settings: Settings,
    files: Arc<[(FilePath, Bytes)]>,
    publisher: Arc<Publisher>,
    /// Held while a version is made, so that each follows the last.
    turn: Mutex<()>,
    newest: watch::Sender<Arc<Version>>,
    /// The last version that the disk was given, and whether it took it.
    stored: watch::Sender<Option<(u64, bool)>>,
}

impl Settings {
    fn checksum(&self) -> u32 {
        // The player changes with each release, and what is on air must outlast an upgrade.
        let page = Some(self.page.html.as_str()).filter(|html| *html != moofcast_origin::PLAYER_PAGE);
        crc32fast::hash(format!("{}{}", page.unwrap_or_default(), self.document.to_xml()).as_bytes())
    }

    fn revise(&self, last: &Document, posted: Document, now: Time) -> Result<Document, Error> {
        self.page.check(&posted).map_err(Error::Invalid)?;
        last.revised(posted, Circumstances { now, window: self.window.into(), page_ids: &self.page.ids })
    }

    fn start_over(&self, last: &Document, now: Time) -> Result<Document, Error> {
        self.revise(&last.cleared(), self.document.clone(), now)
    }
}

impl From<Document> for Version {
    fn from(document: Document) -> Self {
        Self { xml: document.to_xml(), timetable: document.timetable(), document }
    }
}

impl Composer {
    /// Carries on from the stored version, unless the configuration's page or document has changed.
    pub fn start(
        mut settings: Settings,
        state: &StateDir,
        publisher: Arc<Publisher>,
        now: Time,
        is_new_timeline: bool,
    ) -> anyhow::Result<Arc<Self>> {
        let stored = state.load::<Stored>(FILE)?.and_then(|stored| {
            let read = Document::read(&stored.document);
            let read = read.inspect_err(|error| tracing::warn!("ignoring the stored composition: {error}"));
            Some((read.ok()?.0, stored.checksum == settings.checksum() && !is_new_timeline))
        });
        let is_wanted = settings.is_wanted || stored.is_some();
        let document = match stored.unwrap_or_default() {
            (document, true) => document,
            (last, false) => settings.start_over(&last, now).context("cannot start the composition")?,
        };
        let scripts = moofcast_origin::PLAYER_FILES.iter();
        let scripts =
            scripts.map(|(path, text)| (FilePath::literal(path), Bytes::from_static(text.as_bytes())));
        let page = (FilePath::literal(PAGE), Bytes::from(settings.page.html.clone()));
        let composer = Arc::new(Self {
            // The page goes last: an origin that has it has all that it needs.
            files: scripts.chain(std::mem::take(&mut settings.assets)).chain([page]).collect(),
            settings,
            publisher,
            turn: Mutex::default(),
            newest: watch::Sender::new(Arc::new(document.into())),
            stored: watch::Sender::default(),
        });
        let mut versions = composer.newest.subscribe();
        if is_wanted {
            versions.mark_changed();
            composer.publish();
        }
        tokio::spawn(composer.clone().keep_storing(versions, state.clone()));
        Ok(composer)
    }

    async fn keep_storing(self: Arc<Self>, mut versions: watch::Receiver<Arc<Version>>, state: StateDir) {
        let checksum = self.settings.checksum();
        while versions.changed().await.is_ok() {
            let (state, version) = (state.clone(), versions.borrow_and_update().clone());
            let stored = Stored { checksum, document: version.xml.clone() };
            let outcome = spawn_blocking(move || state.save(FILE, &stored))
                .await
                .unwrap_or_else(|error| Err(error.into()));
            let outcome =
                outcome.inspect_err(|error| tracing::warn!("cannot store the composition: {error}"));
            self.stored.send_replace(Some((version.document.version(), outcome.is_ok())));
        }
    }

    /// Adds a document's commands, or with `None` goes back to the starting one. Returns the new version,
    /// and whether it is on the disk.
    pub async fn change(
        self: Arc<Self>,
        posted: Option<Document>,
        now: Time,
    ) -> Result<(Document, bool), Error> {
        let composer = self.clone();
        let making = spawn_blocking(move || composer.make_version(posted, now));
        let document = making.await.expect("a revision does not panic")?;
        let mut stored = self.stored.subscribe();
        let storing =
            stored.wait_for(|stored| stored.is_some_and(|(version, _)| version >= document.version()));
        let is_stored = matches!(tokio::time::timeout(DISK_PATIENCE, storing).await, Ok(Ok(stored)) if stored.is_some_and(|(_, is_taken)| is_taken));
        self.publish();
        Ok((document, is_stored))
    }

    fn make_version(&self, posted: Option<Document>, now: Time) -> Result<Document, Error> {
        let _turn = self.turn.lock();
        let last = self.newest.borrow().clone();
        let next = match posted {
            Some(posted) => self.settings.revise(&last.document, posted, now),
            None => self.settings.start_over(&last.document, now),
        }?;
        self.newest.send_replace(Arc::new(next.clone().into()));
        Ok(next)
    }

    fn publish(&self) {
        // The borrow keeps a newer version from being published first.
        let newest = self.newest.borrow();
        self.publisher.publish_composition(Composition {
            document: newest.xml.clone().into(),
            files: self.files.clone(),
        });
    }

    pub fn xml(&self) -> String {
        self.newest.borrow().xml.clone()
    }

    pub fn status(&self, now: Time) -> Status {
        let newest = self.newest.borrow();
        let views = newest.timetable.iter().filter(|(_, span)| span.contains(&now));
        Status { version: newest.document.version(), views: views.map(|(id, _)| id.clone()).collect() }
    }
}
