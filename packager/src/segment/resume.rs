//! Lets a packager go on in the middle of a segment. It is given the samples from before the crash
//! again, and so regains its state; this keeps it from publishing any of them twice.

use std::collections::BTreeMap;

use super::schedule::SegmentSchedule;
use super::unfinished::presented_end;
use super::{Cutting, Numbering, Output, UnfinishedSegments};
use crate::cmaf::{ChunkPosition, TrackSet};
use crate::media::Sample;

/// How far each unfinished segment had been published.
#[derive(Default)]
pub(crate) struct Published {
    /// By number and track.
    segments: BTreeMap<(u64, usize), Progress>,
}

#[derive(Clone, Copy)]
struct Progress {
    /// The tick at which its samples end, if it has any.
    end: Option<i64>,
    is_closed: bool,
}

/// Where a track's samples from before the crash end, in its ticks.
#[derive(Clone, Copy)]
pub(crate) struct Cutoff {
    decoded: i64,
    presented: i64,
}

impl UnfinishedSegments {
    /// Whether a programme with this lineup would have cut these very segments, and begins right after them.
    pub(crate) fn is_followed_by(&self, lineup: &TrackSet, cutting: Cutting) -> bool {
        let (Numbering::Grid { offset }, Some(last)) = (cutting.numbering, self.rows.last()) else {
            return false;
        };
        let schedule = SegmentSchedule::new(cutting.segments);
        let number_at = |time| schedule.number_at(time) + offset;
        let has_no_hole = |track| self.samples(track).is_sorted_by(|before, next| before.end() == next.dts);
        self.rows.iter().all(|row| *row.lineup == *lineup && row.number == number_at(row.start))
            && number_at(cutting.from) == last.number + 1
            && (0..lineup.renditions.len()).all(has_no_hole)
    }

    pub(crate) fn samples(&self, track: usize) -> Vec<Sample> {
        self.rows.iter().flat_map(|row| row.tracks[track].samples.iter().cloned()).collect()
    }

    pub(crate) fn published(&self) -> Published {
        let mut segments = BTreeMap::new();
        for row in &self.rows {
            for (track, written) in row.tracks.iter().enumerate() {
                let end = written.samples.last().map(Sample::end);
                segments.insert((row.number, track), Progress { end, is_closed: written.is_closed });
            }
        }
        Published { segments }
    }
}

impl Published {
    /// Whether this `Begin` or `Close` was published before the crash.
    pub(crate) fn has(&self, output: &Output) -> bool {
        match *output {
            Output::Begin { number, .. } => self.segments.contains_key(&(number, 0)),
            Output::Close { number, track } => {
                self.segments.get(&(number, track)).is_some_and(|p| p.is_closed)
            }
            Output::Chunk { .. } | Output::Seal { .. } => false,
        }
    }

    /// The part of a chunk that is new, if any is.
    pub(crate) fn rest_of(
        &self,
        track: usize,
        position: ChunkPosition,
        mut samples: Vec<Vec<Sample>>,
    ) -> Option<(ChunkPosition, Vec<Vec<Sample>>)> {
        let end = match self.segments.get(&(position.number, track)) {
            Some(Progress { is_closed: true, .. }) => return None,
            Some(&Progress { end: Some(end), .. }) => end,
            _ => return Some((position, samples)),
        };
        let rest = &mut samples[0];
        rest.retain(|sample| sample.end() > end);
        if let Some(first) = rest.first_mut().filter(|first| first.dts < end) {
            // It is text, whose chunks may have ended elsewhere before the crash.
            *first = Sample { dts: end, duration: (first.end() - end) as u32, ..first.clone() };
        }
        let is_new = !rest.is_empty() || position.ends_track;
        is_new.then_some((ChunkPosition { starts_segment: false, ..position }, samples))
    }
}

impl Cutoff {
    pub(crate) fn of(samples: &[Sample]) -> Option<Self> {
        Some(Self { decoded: samples.last()?.end(), presented: presented_end(samples)? })
    }

    /// The B-frames that a crash cut off leave a hole in the DTS, which the next picture closes.
    pub(crate) fn join(self, next: Sample) -> Sample {
        if next.pts() <= self.presented + i64::from(next.duration) {
            next.decoded_from(self.decoded)
        } else {
            next
        }
    }
}
