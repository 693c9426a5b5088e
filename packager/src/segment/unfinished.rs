//! The segments that a crash left open. The next start finishes them with filler, or closes them short.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;

use super::{Ending, Output};
use crate::cmaf::{Chunk, ChunkPosition, Segment, TrackSet};
use crate::media::{Format, Name, Sample, Time};

/// Audio that ends longer than this before a segment is from before a gap.
const MAX_AUDIO_LAG: Time = Time::from_secs(1);

/// The newest segment numbers of a packager that stopped before it sealed them, oldest first.
#[derive(Debug, Default)]
pub struct UnfinishedSegments {
    /// Where the tracks of the last sealed number end, as far as that is known.
    sealed_ends: BTreeMap<Name, Time>,
    pub(crate) rows: Vec<OpenRow>,
}

#[derive(Debug)]
pub(crate) struct OpenRow {
    pub number: u64,
    pub start: Time,
    pub lineup: Arc<TrackSet>,
    /// In the order of the lineup.
    pub tracks: Vec<Written>,
}

/// What had been published of one segment.
#[derive(Debug)]
pub(crate) struct Written {
    bytes: Bytes,
    pub samples: Vec<Sample>,
    pub is_closed: bool,
}

impl UnfinishedSegments {
    pub fn after(sealed_ends: BTreeMap<Name, Time>) -> Self {
        Self { sealed_ends, rows: Vec::new() }
    }

    /// Adds the next number. `tracks` has each track's chunks so far, and whether it was closed.
    pub fn push(&mut self, number: u64, start: Time, lineup: Arc<TrackSet>, tracks: Vec<(Bytes, bool)>) {
        let tracks = lineup.renditions.iter().zip(tracks).map(|(rendition, (bytes, is_closed))| {
            let segment = Segment::parse(&rendition.init, &bytes);
            let samples = segment.map(|mut segment| segment.tracks.swap_remove(0)).unwrap_or_default();
            Written { bytes, samples, is_closed }
        });
        self.rows.push(OpenRow { number, start, tracks: tracks.collect(), lineup });
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The PTS from which each video and audio track has to go on.
    pub fn ends(&self) -> BTreeMap<Name, Time> {
        let mut ends = BTreeMap::new();
        for row in &self.rows {
            for (rendition, written) in row.lineup.renditions.iter().zip(&row.tracks) {
                if rendition.role().is_derived() {
                    continue;
                }
                let end = ends.entry(rendition.name.clone()).or_insert(row.start);
                if let Some(ticks) = presented_end(&written.samples) {
                    *end = rendition.init.track().timescale.time(ticks);
                }
            }
        }
        ends
    }

    /// Seals each number with the video that it has, and silence for the audio that it lacks.
    pub fn close(self) -> Vec<Output> {
        let mut outputs = Vec::new();
        let mut ends = self.sealed_ends;
        for row in self.rows {
            let (number, end) = (row.number, row.end());
            let mut segments = Vec::new();
            for (track, (rendition, written)) in row.lineup.renditions.iter().zip(&row.tracks).enumerate() {
                let (name, timescale) = (&rendition.name, rendition.init.track().timescale);
                let mut bytes = written.bytes.to_vec();
                ends.extend(written.samples.last().map(|last| (name.clone(), timescale.time(last.end()))));
                if let Some(chunk) = row.silence(track, ends.get(name).copied(), end) {
                    ends.insert(name.clone(), timescale.time(chunk.extent.end()));
                    bytes.extend(chunk.bytes.concat());
                    outputs.push(Output::Chunk { number, track, chunk });
                }
                segments.push(Bytes::from(bytes));
            }
            let (_, derived) = row.lineup.salvage(number, row.start, &segments);
            outputs.extend(derived.into_iter().map(|(track, chunk)| Output::Chunk { number, track, chunk }));
            outputs.push(Output::Seal { number, end, ending: Some(Ending::Pause) });
        }
        outputs
    }
}

impl OpenRow {
    fn end(&self) -> Time {
        let timescale = self.lineup.renditions[0].init.track().timescale;
        presented_end(&self.tracks[0].samples).map_or(self.start, |ticks| timescale.time(ticks))
    }

    /// The chunk that carries an open audio track on from `from` to `end`.
    fn silence(&self, track: usize, from: Option<Time>, end: Time) -> Option<Chunk> {
        let (rendition, written) = (&self.lineup.renditions[track], &self.tracks[track]);
        let Format::Audio(aac) = &rendition.init.track().format else { return None };
        if written.is_closed || rendition.role().is_derived() {
            return None;
        }
        let (timescale, frame) = (rendition.init.track().timescale, aac.silent_frame()?);
        let start = timescale.ticks(self.start);
        let from = match from {
            Some(from) if self.start - from < MAX_AUDIO_LAG => timescale.ticks(from),
            // The segment before may overhang this one's start by a frame.
            _ => start + i64::from(aac.frame_length),
        };
        let samples: Vec<Sample> = (from..timescale.ticks(end))
            .step_by(aac.frame_length as usize)
            .map(|dts| Sample { slate: true, ..Sample::new(dts, aac.frame_length, frame.clone()) })
            .collect();
        let starts_segment = written.samples.is_empty();
        let position = ChunkPosition { number: self.number, starts_segment, ends_track: false };
        (!samples.is_empty()).then(|| Chunk::write(&rendition.init, position, vec![samples]))
    }
}

/// The tick at which the last picture or audio frame ends. With B-frames it is not the last sample's,
/// and durations are in decode order.
pub(crate) fn presented_end(samples: &[Sample]) -> Option<i64> {
    samples.iter().map(|sample| sample.pts().max(sample.dts) + i64::from(sample.duration)).max()
}
