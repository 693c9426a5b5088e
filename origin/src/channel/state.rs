//! One channel: carries out its ledger's decisions on the store, then shows them to readers.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use moofcast_packager::manifest::{Announcement, ChunkedUpload};
use moofcast_packager::{Init, Kind, Name, Segment};
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::channel::growing::Arrivals;
use crate::channel::index::{Candidate, Fragment, Ledger, Settled, Verdict};
use crate::channel::snapshot::Views;
use crate::http_error::Refusal;
use crate::metrics::Metrics;
use crate::playback::manifests;
use crate::store::{Store, Stored};

pub struct Channel {
    pub name: Name,
    pub arrivals: Arrivals,
    pub views: Views,
    /// The newest number that was listed when the origin started.
    pub listed_at_start: Option<u64>,
    pub opened_at: Instant,
    /// The ledger as it is on disk.
    ledger: watch::Sender<Arc<Ledger>>,
    writing: Mutex<()>,
    /// Read once for all viewers of the endless stream.
    freshest_fragment: tokio::sync::Mutex<Option<(u64, Arc<Segment>)>>,
    store: Arc<Store>,
    metrics: Arc<Metrics>,
}

/// A whole, readable segment.
pub struct Media {
    pub number: u64,
    pub candidate: Candidate,
    pub bytes: Bytes,
}

impl Channel {
    pub fn new(name: Name, mut ledger: Ledger, store: Arc<Store>, metrics: Arc<Metrics>) -> Self {
        // A crash may have come between placing a better copy and saving the ledger.
        for (number, track, candidate) in ledger.candidates_mut() {
            let bytes = std::fs::read(store.segment_path(&name, track, number)).unwrap_or_default().into();
            if let Ok(segment) = Segment::parse(&candidate.init, &bytes) {
                *candidate = Candidate::of(candidate.init.clone(), &segment, &bytes, candidate.chunking);
            }
        }
        ledger.resume(now());
        metrics.gaps.with_label_values(&[name.as_str()]);
        let listed_at_start = ledger.listing().last_number();
        let ledger = watch::Sender::new(Arc::new(ledger));
        let views = Views::new(ledger.borrow().clone());
        let (arrivals, writing, freshest_fragment) = Default::default();
        Self {
            name,
            arrivals,
            views,
            listed_at_start,
            opened_at: now(),
            ledger,
            writing,
            freshest_fragment,
            store,
            metrics,
        }
    }

    pub fn ledger(&self) -> Arc<Ledger> {
        self.ledger.borrow().clone()
    }

    pub fn watch(&self) -> watch::Receiver<Arc<Ledger>> {
        self.ledger.subscribe()
    }

    pub fn segment_path(&self, track: &Name, number: u64) -> PathBuf {
        self.store.segment_path(&self.name, track, number)
    }

    pub fn init_path(&self, track: &Name, checksum: &str) -> PathBuf {
        self.store.init_path(&self.name, track, checksum)
    }

    pub async fn segment(&self, track: &Name, number: u64, init: Init) -> io::Result<Segment> {
        let path = self.segment_path(track, number);
        tokio::task::spawn_blocking(move || read_segment(path, &init)).await?
    }

    pub async fn fragment(&self, Fragment { number, init }: Fragment) -> io::Result<Arc<Segment>> {
        let read = async || self.segment(&Name::j124(), number, init.clone()).await.map(Arc::new);
        let mut freshest = self.freshest_fragment.lock().await;
        match &*freshest {
            Some((cached, segment)) if *cached == number => Ok(segment.clone()),
            Some((cached, _)) if *cached > number => {
                drop(freshest);
                read().await
            }
            _ => Ok(freshest.insert((number, read().await?)).1.clone()),
        }
    }

    pub fn is_due(&self) -> bool {
        self.ledger().is_due(&self.arrivals.arriving(), now())
    }
}

/// These block until the change is on disk.
impl Channel {
    /// Starts afresh if the channel's files have been deleted. Its sender is then asked for a reset.
    pub fn notice_wipe(&self, window: Duration) -> Result<(), Refusal> {
        let is_wiped = |ledger: &Ledger| {
            let mut paths =
                ledger.inits().map(|(track, init)| self.store.init_path(&self.name, track, init.id()));
            paths.any(|path| path.try_exists().is_ok_and(|exists| !exists))
        };
        if !is_wiped(&self.ledger()) {
            return Ok(());
        }
        self.change(|ledger| {
            if is_wiped(ledger) {
                tracing::warn!(channel = %self.name, "its files have been deleted, so it starts afresh");
                self.store.reclaim()?;
                *ledger = Ledger::new(window);
            }
            Ok(())
        })
    }

    pub fn announce(
        &self,
        announcement: Announcement,
        chunked: Option<ChunkedUpload>,
    ) -> Result<(), Refusal> {
        self.change(|ledger| ledger.announce(announcement, chunked, now()))
    }

    pub fn put_init(&self, track: &Name, init: Init) -> Result<(), Refusal> {
        let staged = self.store.stage(init.bytes())?;
        self.change(|ledger| {
            if ledger.init(track).is_some_and(|current| *current != init) {
                tracing::info!(channel = %self.name, %track, "the init segment changed");
            }
            let path = self.store.init_path(&self.name, track, init.id());
            ledger.set_init(track, init)?;
            Ok(staged.place(&path)?)
        })
    }

    pub fn put_segment(&self, track: &Name, media: Media, ends_track: bool) -> Result<(), Refusal> {
        let path = self.segment_path(track, media.number);
        let staged = self.store.stage(&media.bytes)?;
        let verdict = self.change(|ledger| {
            ledger.init(track).ok_or_else(|| Refusal::NoInit(track.clone()))?;
            if is_other_encoding(&path, &media) {
                ledger.notice_partner();
            }
            let verdict = ledger.offer((media.number, track), media.candidate, path.try_exists()?, now())?;
            if verdict != Verdict::Duplicate {
                staged.place(&path)?;
            }
            if ends_track {
                ledger.end_track(track, Some(media.number));
            }
            Ok(verdict)
        })?;
        let outcome = match verdict {
            Verdict::First => "first",
            Verdict::Better => "better",
            Verdict::Duplicate => "duplicate",
            Verdict::Late => "late",
        };
        self.metrics.segments.with_label_values(&[self.name.as_str(), track.as_str(), outcome]).inc();
        Ok(())
    }

    pub fn end_track(&self, track: &Name) -> Result<(), Refusal> {
        self.change(|ledger| {
            ledger.end_track(track, None);
            Ok(())
        })
    }

    /// Lists what has become due by waiting.
    pub fn settle(&self) -> Result<(), Refusal> {
        self.change(|_| Ok(()))
    }

    pub fn expire(&self, cutoff: SystemTime) -> io::Result<()> {
        self.store.expire(&self.name, &self.ledger(), cutoff)
    }

    pub fn stored(&self) -> io::Result<Vec<Stored>> {
        self.store.segments(&self.name, &self.ledger())
    }

    /// Edits a copy of the ledger, so that a failure leaves readers and the next writer the old one.
    fn change<T>(&self, edit: impl FnOnce(&mut Ledger) -> Result<T, Refusal>) -> Result<T, Refusal> {
        let _writing = self.writing.lock();
        let before = self.ledger();
        let mut ledger = Ledger::clone(&before);
        let outcome = edit(&mut ledger)?;
        let settled = ledger.settle(&self.arrivals.arriving(), now());
        if !settled.is_empty() {
            ledger.listed_at(manifests::now());
        }
        self.store.save(&self.name, &ledger)?;
        settled.iter().for_each(|settled| self.report(settled));
        if ledger.part_target() != before.part_target() {
            let target =
                ledger.part_target().map_or("none".to_owned(), |target| format!("{} s", target.seconds()));
            tracing::info!(channel = %self.name, "the part target of this presentation is {target}");
        }
        if ledger.has_ended() && !before.has_ended() {
            tracing::info!(channel = %self.name, "the presentation ended");
        }
        let ledger = Arc::new(ledger);
        self.ledger.send_replace(ledger.clone());
        self.views.set_ledger(ledger);
        Ok(outcome)
    }

    fn report(&self, Settled { number, skipped, missing }: &Settled) {
        let label = [self.name.as_str()];
        let unix_time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        self.metrics.last_listed.with_label_values(&label).set(unix_time.cast_signed());
        self.metrics.gaps.with_label_values(&label).inc_by(skipped + u64::from(!missing.is_empty()));
        if *skipped > 0 {
            tracing::warn!(channel = %self.name, "there is a gap of {skipped} before segment {number}");
        }
        for track in missing {
            tracing::warn!(channel = %self.name, %track, "segment {number} did not come in time, and is a gap");
        }
    }
}

/// Whether a stored segment begins otherwise than this copy. One sender's repeat has the same first
/// frame, even if it has been cut short or filled up since.
fn is_other_encoding(stored: &Path, Media { candidate, bytes, .. }: &Media) -> bool {
    // A multiplex is one chunk, whose header changes with its length.
    if candidate.init.kind() == Kind::Text || candidate.init.tracks().count() > 1 {
        return false;
    }
    let Some(ours) = candidate.keyframe_end.and_then(|end| bytes.get(..end as usize)) else { return false };
    let mut theirs = Vec::new();
    File::open(stored).and_then(|file| file.take(ours.len() as u64).read_to_end(&mut theirs)).is_ok()
        && theirs != ours
}

fn read_segment(path: PathBuf, init: &Init) -> io::Result<Segment> {
    Segment::parse(init, &std::fs::read(path)?.into()).map_err(io::Error::other)
}

/// By Tokio's clock, which tests can step.
pub fn now() -> Instant {
    tokio::time::Instant::now().into_std()
}
