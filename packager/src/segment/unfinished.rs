//! The segments that a crash left open. The next start finishes them with filler, or closes them short.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;

use super::output::{Ending, Output};
use super::presentation::{Cutting, Numbering, REFERENCE_TRACK};
use super::schedule::SegmentSchedule;
use crate::cmaf::{Chunk, ChunkPosition, Segment, TrackSet};
use crate::media::{Format, Name, Sample, Time};

/// Audio that ends longer than this before a segment is from before a gap.
const MAX_AUDIO_LAG: Time = Time::from_secs(1);

/// The newest segment groups of a packager that stopped before it sealed them.
#[derive(Debug, Default)]
pub struct UnfinishedSegments {
    /// Where the tracks of the last sealed group end, as far as that is known.
    sealed_ends: BTreeMap<Name, Time>,
    /// Oldest first.
    pub(super) groups: Vec<UnfinishedGroup>,
}

#[derive(Debug)]
pub(super) struct UnfinishedGroup {
    pub number: u64,
    pub start: Time,
    track_set: Arc<TrackSet>,
    /// In the order of the track set.
    pub segments: Vec<PartialSegment>,
}

/// What had been published of one segment.
#[derive(Debug)]
pub(super) struct PartialSegment {
    bytes: Bytes,
    pub samples: Vec<Sample>,
    pub is_closed: bool,
}

impl UnfinishedSegments {
    /// `sealed_ends` has the DTS at which each track's last sealed segment ends.
    pub fn after(sealed_ends: BTreeMap<Name, Time>) -> Self {
        Self { sealed_ends, groups: Vec::new() }
    }

    /// Adds the next group. `tracks` has each track's chunks so far, and whether it was closed.
    pub fn push(&mut self, number: u64, start: Time, track_set: Arc<TrackSet>, tracks: Vec<(Bytes, bool)>) {
        let mut segments = Vec::new();
        for (rendition, (bytes, is_closed)) in track_set.renditions.iter().zip(tracks) {
            let samples = Segment::first_track_samples(&rendition.init, &bytes).unwrap_or_default();
            segments.push(PartialSegment { bytes, samples, is_closed });
        }
        self.groups.push(UnfinishedGroup { number, start, track_set, segments });
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    /// The PTS from which each video and audio track has to continue.
    pub fn ends(&self) -> BTreeMap<Name, Time> {
        let mut ends = BTreeMap::new();
        for group in &self.groups {
            for (rendition, segment) in group.track_set.renditions.iter().zip(&group.segments) {
                if rendition.role().is_derived() {
                    continue;
                }
                let end = ends.entry(rendition.name.clone()).or_insert(group.start);
                if let Some(ticks) = presented_end(&segment.samples) {
                    *end = rendition.init.track().timescale.time(ticks);
                }
            }
        }
        ends
    }

    /// Seals each group with the video that it has, and silence for the audio that it lacks.
    pub fn close(self) -> Vec<Output> {
        let mut outputs = Vec::new();
        let mut track_ends = self.sealed_ends;
        for group in self.groups {
            group.close(&mut track_ends, &mut outputs);
        }
        outputs
    }

    /// Whether a presentation with this track set would have cut these very segments, and begins
    /// right after them.
    pub(super) fn is_followed_by(&self, track_set: &TrackSet, cutting: Cutting) -> bool {
        let Numbering::Grid { offset } = cutting.numbering else { return false };
        let Some(last) = self.groups.last() else { return false };
        let schedule = SegmentSchedule::new(cutting.segments);
        let number_at = |time| schedule.number_at(time) + offset;
        let is_cut_alike = |group: &UnfinishedGroup| {
            *group.track_set == *track_set && group.number == number_at(group.start)
        };
        let has_no_gap = |track| self.samples(track).is_sorted_by(|before, next| before.end() == next.dts);
        self.groups.iter().all(is_cut_alike)
            && number_at(cutting.from) == last.number + 1
            && (0..track_set.renditions.len()).all(has_no_gap)
    }

    /// A track's samples in all the groups.
    pub(super) fn samples(&self, track: usize) -> Vec<Sample> {
        self.groups.iter().flat_map(|group| group.segments[track].samples.iter().cloned()).collect()
    }
}

impl UnfinishedGroup {
    /// `track_ends` has the DTS at which each track ends before this group, and afterwards with it.
    fn close(&self, track_ends: &mut BTreeMap<Name, Time>, outputs: &mut Vec<Output>) {
        let number = self.number;
        let end = self.end();
        let mut closed_segments = Vec::new();
        for (track, (rendition, segment)) in self.track_set.renditions.iter().zip(&self.segments).enumerate()
        {
            let timescale = rendition.init.track().timescale;
            let mut bytes = segment.bytes.to_vec();
            if let Some(last) = segment.samples.last() {
                track_ends.insert(rendition.name.clone(), timescale.time(last.end()));
            }
            if let Some(chunk) = self.silence(track, track_ends.get(&rendition.name).copied(), end) {
                track_ends.insert(rendition.name.clone(), timescale.time(chunk.extent.end()));
                bytes.extend(chunk.bytes.concat());
                outputs.push(Output::Chunk { number, track, chunk });
            }
            closed_segments.push(Bytes::from(bytes));
        }
        let (_, derived) = self.track_set.salvage(number, self.start, &closed_segments);
        for (track, chunk) in derived {
            outputs.push(Output::Chunk { number, track, chunk });
        }
        outputs.push(Output::Seal { number, end, ending: Some(Ending::Pause) });
    }

    fn end(&self) -> Time {
        let timescale = self.track_set.renditions[REFERENCE_TRACK].init.track().timescale;
        let samples = &self.segments[REFERENCE_TRACK].samples;
        presented_end(samples).map_or(self.start, |ticks| timescale.time(ticks))
    }

    /// The chunk that carries an open audio track on from `track_end` to `end`.
    fn silence(&self, track: usize, track_end: Option<Time>, end: Time) -> Option<Chunk> {
        let rendition = &self.track_set.renditions[track];
        let segment = &self.segments[track];
        let Format::Audio(aac) = &rendition.init.track().format else { return None };
        if segment.is_closed || rendition.role().is_derived() {
            return None;
        }
        let timescale = rendition.init.track().timescale;
        let frame = aac.silent_frame()?;
        let first_dts = match track_end {
            Some(track_end) if self.start - track_end < MAX_AUDIO_LAG => timescale.ticks(track_end),
            // The segment before may overhang this one's start by a frame.
            _ => timescale.ticks(self.start) + i64::from(aac.frame_length),
        };
        let samples: Vec<Sample> = (first_dts..timescale.ticks(end))
            .step_by(aac.frame_length as usize)
            .map(|dts| Sample { slate: true, ..Sample::new(dts, aac.frame_length, frame.clone()) })
            .collect();
        if samples.is_empty() {
            return None;
        }
        let starts_segment = segment.samples.is_empty();
        let position = ChunkPosition { number: self.number, starts_segment, ends_track: false };
        Some(Chunk::write(&rendition.init, position, vec![samples]))
    }
}

/// The PTS at which the last frame ends. With B-frames that frame is not the last sample, and
/// durations are in decode order.
pub(super) fn presented_end(samples: &[Sample]) -> Option<i64> {
    samples.iter().map(|sample| sample.pts().max(sample.dts) + i64::from(sample.duration)).max()
}
