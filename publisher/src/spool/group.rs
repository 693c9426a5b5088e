//! The segments of all tracks that share a number, as a log that readers follow while it grows.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use moofcast_packager::manifest::Extent;
use moofcast_packager::{Ending, Lineup, Name, Time};
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Head {
    pub number: u64,
    pub start: Time,
    pub lineup: Arc<Lineup>,
}

/// `track` is an index into the head's lineup.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Entry {
    Chunk {
        track: usize,
        extent: Extent,
        #[serde(skip)]
        bytes: Vec<Bytes>,
    },
    Close {
        track: usize,
    },
    Seal {
        end: Time,
        ending: Option<Ending>,
    },
}

pub(crate) struct Row {
    pub head: Head,
    /// Whether a crash cut it short, so that an origin may hold more of it than we do.
    pub is_salvaged: bool,
    entries: watch::Sender<Vec<Entry>>,
    /// How many entries would outlive the process.
    written: watch::Sender<usize>,
}

impl Entry {
    fn closes(&self, track: usize) -> bool {
        matches!(self, Self::Seal { .. }) || *self == Self::Close { track }
    }

    fn chunk_of(&self, wanted: usize) -> Option<(Extent, &[Bytes])> {
        match self {
            Self::Chunk { track, extent, bytes } if *track == wanted => Some((*extent, bytes)),
            _ => None,
        }
    }
}

impl Row {
    pub fn begin(head: Head, is_salvaged: bool) -> Self {
        Self { head, is_salvaged, entries: Default::default(), written: Default::default() }
    }

    /// A row from the disk that is to grow further.
    pub fn reopen(head: Head, entries: Vec<Entry>) -> Self {
        let written = watch::Sender::new(entries.len());
        Self { head, is_salvaged: true, entries: watch::Sender::new(entries), written }
    }

    /// A row read from the disk. One without a seal is closed with what it has.
    pub fn restore(head: Head, mut entries: Vec<Entry>) -> Self {
        let is_salvaged = !matches!(entries.last(), Some(Entry::Seal { .. }));
        if is_salvaged {
            let segments: Vec<Bytes> =
                (0..head.lineup.renditions.len()).map(|track| bytes_of(&entries, track)).collect();
            let (end, derived) = head.lineup.salvage(head.number, head.start, &segments);
            entries.extend(derived.into_iter().map(|(track, chunk)| Entry::Chunk {
                track,
                extent: chunk.extent,
                bytes: chunk.bytes,
            }));
            entries.push(Entry::Seal { end, ending: None });
        }
        Self {
            head,
            is_salvaged,
            entries: watch::Sender::new(entries),
            written: watch::Sender::new(usize::MAX),
        }
    }

    pub fn append(&self, entry: Entry) {
        self.entries.send_modify(|entries| entries.push(entry));
    }

    pub fn entries_from(&self, first: usize) -> Vec<Entry> {
        self.entries.borrow().get(first..).unwrap_or_default().to_vec()
    }

    pub fn entry_count(&self) -> usize {
        self.entries.borrow().len()
    }

    pub fn note_written(&self, entries: usize) {
        self.written.send_replace(entries);
    }

    /// Waits until the disk has the entries so far.
    pub async fn written(&self) {
        let count = self.entry_count();
        let _ = self.written.subscribe().wait_for(|&written| written >= count).await;
    }

    /// Where the row ends and what follows it, once it is sealed.
    pub fn seal(&self) -> Option<(Time, Option<Ending>)> {
        match self.entries.borrow().last()? {
            Entry::Seal { end, ending } => Some((*end, *ending)),
            _ => None,
        }
    }

    pub fn is_final(&self) -> bool {
        matches!(self.seal(), Some((_, Some(Ending::Final))))
    }

    pub async fn sealed(&self) {
        self.until(|entry| matches!(entry, Entry::Seal { .. })).await;
    }

    /// Waits for a track's first samples. Returns false if it has none in this row.
    pub async fn begun(&self, track: usize) -> bool {
        let has_samples =
            |entry: &Entry| entry.chunk_of(track).is_some_and(|(extent, _)| extent.duration > 0);
        self.until(|entry| has_samples(entry) || entry.closes(track)).await;
        self.entries.borrow().iter().any(has_samples)
    }

    pub fn is_closed(&self, track: usize) -> bool {
        self.entries.borrow().iter().any(|entry| entry.closes(track))
    }

    /// Waits for a track's `nth` chunk. Returns `None` if the segment closes without it.
    pub async fn chunk(&self, track: usize, nth: usize) -> Option<Vec<Bytes>> {
        let find = |entries: &[Entry]| {
            entries.iter().filter_map(|entry| entry.chunk_of(track)).nth(nth).map(|(_, bytes)| bytes.to_vec())
        };
        let mut entries = self.entries.subscribe();
        let ready =
            entries.wait_for(|all| find(all).is_some() || all.iter().any(|entry| entry.closes(track)));
        find(&ready.await.ok()?)
    }

    /// A track's chunks so far.
    pub fn bytes(&self, track: usize) -> Bytes {
        bytes_of(&self.entries.borrow(), track)
    }

    pub fn extent(&self, track: usize) -> Extent {
        let entries = self.entries.borrow();
        let extents = entries.iter().filter_map(|entry| Some(entry.chunk_of(track)?.0));
        extents.fold(Extent::default(), Extent::then)
    }

    /// The DTS at which each track that has samples ends.
    pub fn ends(&self) -> BTreeMap<Name, Time> {
        let tracks = self.head.lineup.renditions.iter().enumerate().map(|(track, r)| (r, self.extent(track)));
        let written = tracks.filter(|(_, extent)| extent.duration > 0);
        written.map(|(r, extent)| (r.name.clone(), r.init.track().timescale.time(extent.end()))).collect()
    }

    async fn until(&self, wanted: impl Fn(&Entry) -> bool) {
        let _ = self.entries.subscribe().wait_for(|entries| entries.iter().any(&wanted)).await;
    }
}

fn bytes_of(entries: &[Entry], track: usize) -> Bytes {
    let chunks = entries.iter().filter_map(|entry| entry.chunk_of(track));
    chunks.flat_map(|(_, parts)| parts).cloned().collect::<Vec<_>>().concat().into()
}
