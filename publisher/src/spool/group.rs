//! The segments of all tracks that share a number, as a log of records that readers follow while it grows.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use moofcast_packager::manifest::Extent;
use moofcast_packager::{Chunk, Ending, Name, Time, TrackSet};
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct GroupHeader {
    pub number: u64,
    pub start: Time,
    #[serde(rename = "lineup")]
    pub track_set: Arc<TrackSet>,
}

/// One output of the packager. `track` is an index into the header's track set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Record {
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

pub(crate) struct SegmentGroup {
    pub header: GroupHeader,
    /// Whether a crash cut it short, or its number was in use before one. An origin may then hold more than we do.
    pub is_salvaged: bool,
    records: watch::Sender<Vec<Record>>,
    /// How many records are in the group's file, and so would survive a crash of the process.
    written: watch::Sender<usize>,
}

impl Record {
    pub(super) fn chunk(track: usize, chunk: Chunk) -> Self {
        Self::Chunk { track, extent: chunk.extent, bytes: chunk.bytes }
    }

    pub(super) fn is_seal(&self) -> bool {
        matches!(self, Self::Seal { .. })
    }

    fn closes(&self, track: usize) -> bool {
        self.is_seal() || *self == Self::Close { track }
    }

    fn chunk_of(&self, wanted_track: usize) -> Option<(Extent, &[Bytes])> {
        match self {
            Self::Chunk { track, extent, bytes } if *track == wanted_track => Some((*extent, bytes)),
            Self::Chunk { .. } | Self::Close { .. } | Self::Seal { .. } => None,
        }
    }

    fn has_samples_of(&self, track: usize) -> bool {
        self.chunk_of(track).is_some_and(|(extent, _)| extent.duration > 0)
    }
}

impl SegmentGroup {
    pub(super) fn begin(header: GroupHeader, is_salvaged: bool) -> Self {
        Self { header, is_salvaged, records: watch::Sender::default(), written: watch::Sender::default() }
    }

    /// A group from the disk that is to grow further.
    pub(super) fn reopen(header: GroupHeader, records: Vec<Record>) -> Self {
        let written = watch::Sender::new(records.len());
        Self { header, is_salvaged: true, records: watch::Sender::new(records), written }
    }

    /// A group from the disk that will not grow. One without a seal is sealed with what it has.
    pub(super) fn restore(header: GroupHeader, mut records: Vec<Record>) -> Self {
        let is_salvaged = !records.last().is_some_and(Record::is_seal);
        if is_salvaged {
            let tracks = 0..header.track_set.renditions.len();
            let segments: Vec<Bytes> = tracks.map(|track| concat_chunks(&records, track)).collect();
            let (end, derived_chunks) = header.track_set.salvage(header.number, header.start, &segments);
            records.extend(derived_chunks.into_iter().map(|(track, chunk)| Record::chunk(track, chunk)));
            records.push(Record::Seal { end, ending: None });
        }
        // Nothing more is written for it, so no upload is to wait for the disk.
        let written = watch::Sender::new(usize::MAX);
        Self { header, is_salvaged, records: watch::Sender::new(records), written }
    }

    pub(super) fn append(&self, record: Record) {
        self.records.send_modify(|records| records.push(record));
    }

    pub(super) fn records_from(&self, first: usize) -> Vec<Record> {
        self.records.borrow().get(first..).unwrap_or_default().to_vec()
    }

    pub(super) fn record_count(&self) -> usize {
        self.records.borrow().len()
    }

    pub(super) fn set_written(&self, record_count: usize) {
        self.written.send_replace(record_count);
    }

    /// Waits until the group's file has the records so far.
    pub(super) async fn wait_until_written(&self) {
        let count = self.record_count();
        let _ = self.written.subscribe().wait_for(|&written| written >= count).await;
    }

    /// Where the group ends and what follows it, once it is sealed.
    pub(super) fn end(&self) -> Option<(Time, Option<Ending>)> {
        match self.records.borrow().last()? {
            Record::Seal { end, ending } => Some((*end, *ending)),
            Record::Chunk { .. } | Record::Close { .. } => None,
        }
    }

    pub(crate) fn is_sealed(&self) -> bool {
        self.end().is_some()
    }

    pub(crate) fn ends_presentation(&self) -> bool {
        matches!(self.end(), Some((_, Some(Ending::Final))))
    }

    pub(crate) async fn wait_until_sealed(&self) {
        self.wait_for_record(Record::is_seal).await;
    }

    /// Waits for a track's first samples. Returns false if it has none in this group.
    pub(super) async fn wait_for_samples(&self, track: usize) -> bool {
        self.wait_for_record(|record| record.has_samples_of(track) || record.closes(track)).await;
        self.records.borrow().iter().any(|record| record.has_samples_of(track))
    }

    pub(super) fn is_closed(&self, track: usize) -> bool {
        is_closed(&self.records.borrow(), track)
    }

    /// Waits for a track's chunk at `index`. Returns `None` if the segment closes without it.
    pub(super) async fn wait_for_chunk(&self, track: usize, index: usize) -> Option<Vec<Bytes>> {
        let is_ready =
            |records: &Vec<Record>| chunks(records, track).nth(index).is_some() || is_closed(records, track);
        let mut receiver = self.records.subscribe();
        let records = receiver.wait_for(is_ready).await.ok()?;
        chunks(&records, track).nth(index).map(|(_, bytes)| bytes.to_vec())
    }

    pub(super) fn first_chunk(&self, track: usize) -> Option<Bytes> {
        chunks(&self.records.borrow(), track).next().map(|(_, parts)| parts.concat().into())
    }

    /// A track's chunks so far.
    pub(super) fn bytes(&self, track: usize) -> Bytes {
        concat_chunks(&self.records.borrow(), track)
    }

    pub(super) fn extent(&self, track: usize) -> Extent {
        chunks(&self.records.borrow(), track)
            .map(|(extent, _)| extent)
            .fold(Extent::default(), Extent::followed_by)
    }

    /// The DTS at which each track that has samples ends.
    pub(super) fn track_ends(&self) -> BTreeMap<Name, Time> {
        let mut ends = BTreeMap::new();
        for (track, rendition) in self.header.track_set.renditions.iter().enumerate() {
            let extent = self.extent(track);
            if extent.duration > 0 {
                ends.insert(rendition.name.clone(), rendition.init.track().timescale.time(extent.end()));
            }
        }
        ends
    }

    async fn wait_for_record(&self, is_wanted: impl Fn(&Record) -> bool) {
        let _ = self.records.subscribe().wait_for(|records| records.iter().any(&is_wanted)).await;
    }
}

fn chunks(records: &[Record], track: usize) -> impl Iterator<Item = (Extent, &[Bytes])> {
    records.iter().filter_map(move |record| record.chunk_of(track))
}

fn concat_chunks(records: &[Record], track: usize) -> Bytes {
    let parts: Vec<Bytes> = chunks(records, track).flat_map(|(_, parts)| parts).cloned().collect();
    parts.concat().into()
}

fn is_closed(records: &[Record], track: usize) -> bool {
    records.iter().any(|record| record.closes(track))
}
