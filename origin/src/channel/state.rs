//! One channel, and how to read it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;
use std::{fs, io};

use moofcast_packager::{Init, Name, Segment};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::growing::GrowingSegments;
use super::index::{ChannelIndex, FragmentRef};
use super::snapshot::Snapshots;
use crate::clock;
use crate::metrics::Metrics;
use crate::store::{Store, run_blocking};

pub(crate) struct Channel {
    pub(crate) name: Name,
    pub(crate) growing: GrowingSegments,
    pub(crate) snapshots: Snapshots,
    /// The newest number that was listed when the origin started. `None` for a new channel.
    pub(crate) last_number_at_start: Option<u64>,
    pub(crate) opened_at: Instant,
    /// The index as it is on disk.
    pub(super) index: watch::Sender<Arc<ChannelIndex>>,
    /// Held from copying the index until the changed copy is saved and published.
    pub(super) write_lock: Mutex<()>,
    /// The newest J.124 fragment that a viewer of the endless stream has asked for, so that all the others
    /// share one read.
    newest_fragment: tokio::sync::Mutex<Option<CachedFragment>>,
    pub(super) store: Arc<Store>,
    pub(super) metrics: Arc<Metrics>,
}

struct CachedFragment {
    number: u64,
    segment: Arc<Segment>,
}

impl Channel {
    pub(super) fn new(name: Name, index: ChannelIndex, store: Arc<Store>, metrics: Arc<Metrics>) -> Self {
        // Creates the series, so that it reads zero before the first gap.
        metrics.gaps.with_label_values(&[name.as_str()]);
        let index = Arc::new(index);
        Self {
            name,
            growing: GrowingSegments::default(),
            snapshots: Snapshots::new(index.clone()),
            last_number_at_start: index.window().last_number(),
            opened_at: clock::now(),
            index: watch::Sender::new(index),
            write_lock: Mutex::default(),
            newest_fragment: tokio::sync::Mutex::default(),
            store,
            metrics,
        }
    }

    pub(crate) fn index(&self) -> Arc<ChannelIndex> {
        self.index.borrow().clone()
    }

    pub(crate) fn watch_index(&self) -> watch::Receiver<Arc<ChannelIndex>> {
        self.index.subscribe()
    }

    pub(crate) fn is_commit_due(&self) -> bool {
        self.index().is_commit_due(&self.growing.ids(), clock::now())
    }

    pub(crate) fn segment_path(&self, track: &Name, number: u64) -> PathBuf {
        self.store.paths.segment(&self.name, track, number)
    }

    pub(crate) fn init_path(&self, track: &Name, checksum: impl std::fmt::Display) -> PathBuf {
        self.store.paths.init(&self.name, track, checksum)
    }

    pub(crate) async fn read_segment(&self, track: &Name, number: u64, init: Init) -> io::Result<Segment> {
        let path = self.segment_path(track, number);
        run_blocking(move || Segment::parse(&init, &fs::read(path)?.into()).map_err(io::Error::other)).await
    }

    pub(crate) async fn read_fragment(&self, fragment: &FragmentRef) -> io::Result<Arc<Segment>> {
        let number = fragment.number;
        let read =
            async || self.read_segment(&Name::j124(), number, fragment.init.clone()).await.map(Arc::new);
        let mut newest = self.newest_fragment.lock().await;
        match &*newest {
            Some(cached) if cached.number == number => Ok(cached.segment.clone()),
            Some(cached) if cached.number > number => {
                // A viewer who is behind reads for itself, and holds up no one.
                drop(newest);
                read().await
            }
            _ => {
                let segment = read().await?;
                *newest = Some(CachedFragment { number, segment: segment.clone() });
                Ok(segment)
            }
        }
    }
}
