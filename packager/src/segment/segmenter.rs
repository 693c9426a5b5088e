//! Decides where segments and chunks begin. It knows timestamps and sync flags, and no boxes.
//!
//! The first track is the reference: a segment begins at its first sync sample at or after a boundary
//! of the [`SegmentSchedule`]. Each other track begins that segment at its own first sync sample at or
//! after that time. A sample of theirs waits only while the reference track could still cut before it.

use std::collections::VecDeque;

use super::chunk_length::{ChunkLength, TrackTiming};
use super::presentation::{Chunking, Cutting, Numbering, REFERENCE_TRACK};
use super::schedule::{MoveBoundaryError, SegmentSchedule};
use crate::media::{Sample, Time, Timescale};

/// Past this many waiting samples, a track stops waiting for the reference track.
const MAX_WAITING_SAMPLES: usize = 4096;
/// Past this many unsealed segments, the oldest is sealed without the tracks that lag.
const MAX_UNSEALED_SEGMENTS: usize = 16;

/// One decision of the segmenter.
#[derive(Debug, PartialEq)]
pub(super) enum Cut {
    /// Comes before anything else with this number.
    Begin {
        number: u64,
        start: Time,
    },
    Chunk {
        number: u64,
        track: usize,
        starts_segment: bool,
        samples: Vec<Sample>,
    },
    /// The track has no more for this number.
    Close {
        number: u64,
        track: usize,
    },
    /// No track has more for this number.
    Seal {
        number: u64,
    },
}

pub(super) struct Segmenter {
    schedule: SegmentSchedule,
    chunking: Chunking,
    numbering: Numbering,
    /// Samples with an earlier PTS are dropped.
    from: Time,
    tracks: Vec<TrackState>,
    /// The segments that some track has not finished, oldest first.
    unsealed: VecDeque<SegmentStart>,
    /// The DTS at which the reference track's latest sample ends.
    reference_end: Time,
    /// The reference track will not cut before this time.
    earliest_next_cut: Time,
    /// The latest PTS that any track has put in a segment. Up to here, no boundary can move.
    latest_pts: Time,
}

#[derive(Clone, Copy)]
struct SegmentStart {
    number: u64,
    start: Time,
}

struct TrackState {
    timescale: Timescale,
    /// With `Chunking::Every`.
    chunk_length: Option<ChunkLength>,
    waiting: VecDeque<Sample>,
    segment: Option<TrackSegment>,
    /// Where the last sample ends, if it was shortened. The next is decoded from there.
    shortened_to: Option<i64>,
}

/// The segment that a track is filling.
struct TrackSegment {
    number: u64,
    /// The samples since the last chunk.
    chunk: Vec<Sample>,
    has_chunks: bool,
}

impl Segmenter {
    pub(super) fn new(cutting: Cutting, timings: &[TrackTiming]) -> Self {
        let chunk_lengths = match cutting.chunks {
            Chunking::Every(wanted) => ChunkLength::of_each(timings, wanted),
            Chunking::Frame | Chunking::Segment => Vec::new(),
        };
        let tracks = timings.iter().enumerate().map(|(index, timing)| TrackState {
            timescale: timing.timescale,
            chunk_length: chunk_lengths.get(index).copied(),
            waiting: VecDeque::new(),
            segment: None,
            shortened_to: None,
        });
        Self {
            schedule: SegmentSchedule::new(cutting.segments),
            chunking: cutting.chunks,
            numbering: cutting.numbering,
            from: cutting.from,
            tracks: tracks.collect(),
            unsealed: VecDeque::new(),
            reference_end: Time::MIN,
            earliest_next_cut: Time::MIN,
            latest_pts: cutting.from,
        }
    }

    pub(super) fn push(&mut self, track: usize, sample: Sample, cuts: &mut Vec<Cut>) {
        let state = &mut self.tracks[track];
        // The first sample's PTS may have been rounded down to a tick.
        let is_before_start = state.timescale.time(sample.pts() + 1) <= self.from;
        if state.segment.is_none() && is_before_start {
            return;
        }
        if track == REFERENCE_TRACK {
            self.push_reference(sample, cuts);
        } else {
            state.waiting.push_back(sample);
        }
        self.release_waiting(cuts);
        self.seal_finished(cuts);
    }

    pub(super) fn move_boundary(&mut self, to: Time) -> Result<(), MoveBoundaryError> {
        self.schedule.move_boundary(to, self.latest_pts)?;
        self.update_earliest_next_cut();
        Ok(())
    }

    /// Closes every segment with the samples that it has.
    pub(super) fn finish(mut self, cuts: &mut Vec<Cut>) {
        self.earliest_next_cut = Time::MAX;
        self.release_waiting(cuts);
        while !self.unsealed.is_empty() {
            self.seal_oldest(cuts);
        }
    }

    fn push_reference(&mut self, sample: Sample, cuts: &mut Vec<Cut>) {
        let timescale = self.tracks[REFERENCE_TRACK].timescale;
        let pts = timescale.time(sample.pts());
        let is_cut_due = self.unsealed.back().is_none_or(|newest| pts >= self.scheduled_end(*newest));
        if sample.sync && is_cut_due {
            self.begin_segment(pts, cuts);
        }
        if let Some(&SegmentStart { number, .. }) = self.unsealed.back() {
            self.reference_end = timescale.time(sample.end());
            self.update_earliest_next_cut();
            self.add_sample(REFERENCE_TRACK, number, sample, cuts);
        }
    }

    fn begin_segment(&mut self, start: Time, cuts: &mut Vec<Cut>) {
        let number = match self.numbering {
            Numbering::Grid { offset } => self.schedule.number_at(start) + offset,
            Numbering::Consecutive { first } => {
                self.unsealed.back().map_or(first, |newest| newest.number + 1)
            }
        };
        cuts.push(Cut::Begin { number, start });
        self.unsealed.push_back(SegmentStart { number, start });
    }

    fn scheduled_end(&self, segment: SegmentStart) -> Time {
        // What lies before zero is an encoder's priming, and no segment of its own.
        self.schedule.boundary_after(segment.start.max(Time::ZERO))
    }

    fn update_earliest_next_cut(&mut self) {
        if let Some(&newest) = self.unsealed.back() {
            self.earliest_next_cut = self.scheduled_end(newest).max(self.reference_end);
        }
    }

    /// Adds the waiting samples whose segment is certain. One that no segment can start with is dropped.
    fn release_waiting(&mut self, cuts: &mut Vec<Cut>) {
        for track in REFERENCE_TRACK + 1..self.tracks.len() {
            while let Some(sample) = self.tracks[track].pop_ready(self.earliest_next_cut) {
                if let Some(number) = self.number_for(track, &sample) {
                    self.add_sample(track, number, sample, cuts);
                }
            }
        }
    }

    /// The segment for a sample of a track other than the reference. Only a sync sample can start one.
    fn number_for(&self, track: usize, sample: &Sample) -> Option<u64> {
        let state = &self.tracks[track];
        let current = state.segment.as_ref().map(|segment| segment.number);
        if !sample.sync {
            return current;
        }
        let pts = state.timescale.time(sample.pts());
        let containing = self.unsealed.iter().rfind(|segment| segment.start <= pts).or(self.unsealed.front());
        // A track never goes back to an earlier segment.
        current.max(containing.map(|segment| segment.number))
    }

    fn add_sample(&mut self, track: usize, number: u64, mut sample: Sample, cuts: &mut Vec<Cut>) {
        let state = &mut self.tracks[track];
        if let Some(dts) = state.shortened_to.take() {
            sample = sample.decoded_from(dts);
        }
        self.latest_pts = self.latest_pts.max(state.timescale.time(sample.pts()));
        // On the grid, a segment's last chunk need not wait for the next segment's first sample.
        let ends_slot = matches!(self.numbering, Numbering::Grid { .. })
            && self.schedule.boundary_after(state.timescale.time(sample.dts))
                <= state.timescale.time(sample.end());

        if let Some(finished) = state.segment.take_if(|segment| segment.number != number) {
            finished.close(track, cuts);
        }
        let segment =
            state.segment.get_or_insert(TrackSegment { number, chunk: Vec::new(), has_chunks: false });
        // Only a new chunk's `tfdt` can say that a sample does not follow the one before.
        if segment.chunk.last().is_some_and(|last| last.end() != sample.dts) {
            segment.flush(track, cuts);
        }
        segment.chunk.push(sample);

        let is_chunk_full = match state.chunk_length {
            Some(_) if ends_slot => true,
            Some(length) => {
                if let Some(excess) = length.excess(&segment.chunk) {
                    state.shortened_to = segment.shorten_last_sample(excess);
                }
                length.is_full(&segment.chunk)
            }
            None => self.chunking == Chunking::Frame,
        };
        if is_chunk_full {
            segment.flush(track, cuts);
        }
    }

    /// Seals the segments that all tracks have left, and those that have waited too long for one.
    fn seal_finished(&mut self, cuts: &mut Vec<Cut>) {
        while let Some(oldest) = self.unsealed.front() {
            let have_all_left = self.tracks.iter().all(|track| track.is_past(oldest.number));
            if !have_all_left && self.unsealed.len() <= MAX_UNSEALED_SEGMENTS {
                break;
            }
            self.seal_oldest(cuts);
        }
    }

    fn seal_oldest(&mut self, cuts: &mut Vec<Cut>) {
        let Some(SegmentStart { number, .. }) = self.unsealed.pop_front() else { return };
        for (track, state) in self.tracks.iter_mut().enumerate() {
            if let Some(segment) = state.segment.take_if(|segment| segment.number == number) {
                segment.close(track, cuts);
            }
        }
        cuts.push(Cut::Seal { number });
    }
}

impl TrackState {
    /// The next waiting sample, unless it could be the first of a segment that has not begun yet.
    fn pop_ready(&mut self, earliest_next_cut: Time) -> Option<Sample> {
        let next = self.waiting.front()?;
        let may_start_segment = next.sync && self.timescale.time(next.pts()) >= earliest_next_cut;
        if may_start_segment && self.waiting.len() <= MAX_WAITING_SAMPLES {
            return None;
        }
        self.waiting.pop_front()
    }

    fn is_past(&self, number: u64) -> bool {
        self.segment.as_ref().is_some_and(|segment| segment.number > number)
    }
}

impl TrackSegment {
    /// Returns where the sample now ends, or `None` if it is too short to lose that much.
    fn shorten_last_sample(&mut self, ticks: u32) -> Option<i64> {
        let last = self.chunk.last_mut().filter(|last| last.duration > ticks)?;
        last.duration -= ticks;
        Some(last.end())
    }

    fn flush(&mut self, track: usize, cuts: &mut Vec<Cut>) {
        if self.chunk.is_empty() {
            return;
        }
        let samples = std::mem::take(&mut self.chunk);
        cuts.push(Cut::Chunk { number: self.number, track, starts_segment: !self.has_chunks, samples });
        self.has_chunks = true;
    }

    fn close(mut self, track: usize, cuts: &mut Vec<Cut>) {
        self.flush(track, cuts);
        cuts.push(Cut::Close { number: self.number, track });
    }
}

#[cfg(test)]
mod tests;
