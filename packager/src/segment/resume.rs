//! Lets a packager continue in the middle of a segment. It is given the samples from before the crash
//! again, and so regains its state; this keeps it from publishing any of them twice.

use std::collections::BTreeMap;

use super::output::Output;
use super::presentation::REFERENCE_TRACK;
use super::unfinished::{UnfinishedSegments, presented_end};
use crate::cmaf::ChunkPosition;
use crate::media::Sample;

/// How far each unfinished segment had been published.
#[derive(Default)]
pub(super) struct Published {
    /// By number and track.
    segments: BTreeMap<(u64, usize), PublishedSegment>,
}

#[derive(Clone, Copy)]
struct PublishedSegment {
    /// The DTS at which its samples end, if it has any.
    end: Option<i64>,
    is_closed: bool,
}

/// Where a track's samples from before the crash end, in its ticks.
#[derive(Clone, Copy)]
pub(super) struct ResumePoint {
    dts: i64,
    pts: i64,
}

impl Published {
    pub(super) fn of(unfinished: &UnfinishedSegments) -> Self {
        let mut segments = BTreeMap::new();
        for group in &unfinished.groups {
            for (track, segment) in group.segments.iter().enumerate() {
                let end = segment.samples.last().map(Sample::end);
                segments
                    .insert((group.number, track), PublishedSegment { end, is_closed: segment.is_closed });
            }
        }
        Self { segments }
    }

    /// Whether this `Begin` or `Close` was published before the crash.
    pub(super) fn has(&self, output: &Output) -> bool {
        match *output {
            Output::Begin { number, .. } => self.segments.contains_key(&(number, REFERENCE_TRACK)),
            Output::Close { number, track } => {
                self.segments.get(&(number, track)).is_some_and(|segment| segment.is_closed)
            }
            Output::Chunk { .. } | Output::Seal { .. } => false,
        }
    }

    /// The part of a chunk that is new, if any is.
    pub(super) fn rest_of(
        &self,
        track: usize,
        position: ChunkPosition,
        mut samples: Vec<Vec<Sample>>,
    ) -> Option<(ChunkPosition, Vec<Vec<Sample>>)> {
        let published_end = match self.segments.get(&(position.number, track)) {
            Some(PublishedSegment { is_closed: true, .. }) => return None,
            Some(&PublishedSegment { end: Some(end), .. }) => end,
            Some(PublishedSegment { end: None, .. }) | None => return Some((position, samples)),
        };
        let rest = &mut samples[0];
        rest.retain(|sample| sample.end() > published_end);
        // Only text can overlap, since its chunks may have ended elsewhere before the crash.
        if let Some(first) = rest.first_mut()
            && first.dts < published_end
        {
            first.duration = (first.end() - published_end) as u32;
            first.dts = published_end;
        }
        if rest.is_empty() && !position.ends_track {
            return None;
        }
        Some((ChunkPosition { starts_segment: false, ..position }, samples))
    }
}

impl ResumePoint {
    pub(super) fn after(samples: &[Sample]) -> Option<Self> {
        Some(Self { dts: samples.last()?.end(), pts: presented_end(samples)? })
    }

    /// The B-frames that a crash cut off leave a gap in the DTS, which the next frame closes.
    pub(super) fn join(self, next: Sample) -> Sample {
        let is_pts_continuous = next.pts() <= self.pts + i64::from(next.duration);
        if is_pts_continuous { next.decoded_from(self.dts) } else { next }
    }
}
