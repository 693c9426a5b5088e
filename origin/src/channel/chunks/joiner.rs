//! Joins the chunks of an upload into parts that HLS may list.

use std::ops::Range;

use moofcast_packager::manifest::{Extent, Part};
use moofcast_packager::{ChunkInfo, Time, Timescale};

/// Until there is a part target, shorter chunks are joined, since each part costs each viewer two requests.
const MIN_PART_DURATION: Time = Time::from_millis(150);

/// How long the parts are that chunks of one duration make, without a part target.
pub(crate) fn default_part_duration(chunk: Time) -> Time {
    let count = MIN_PART_DURATION.nanos().unsigned_abs().div_ceil(chunk.nanos().unsigned_abs().max(1));
    chunk.scaled(count.cast_signed(), 1)
}

/// The consecutive chunks that make one part.
pub(crate) struct PartSpan {
    pub(crate) extent: Extent,
    /// Whether it starts with a sync sample.
    pub(crate) independent: bool,
    /// Where it lies in its segment.
    pub(crate) bytes: Range<usize>,
}

pub(crate) struct ChunkJoiner {
    timescale: Timescale,
    /// The chunks since the last complete part.
    unfinished: Option<PartSpan>,
    /// The byte at which the last chunk ends.
    end: usize,
}

impl ChunkJoiner {
    pub(crate) fn new(timescale: Timescale) -> Self {
        Self { timescale, unfinished: None, end: 0 }
    }

    /// Takes the chunk that ends at byte `end`, and returns the parts that are now complete. With a target,
    /// a part takes as many chunks as fit, so it is too short or too long only if the chunks force that.
    pub(crate) fn push(&mut self, chunk: ChunkInfo, end: usize, target: Option<Time>) -> Vec<PartSpan> {
        let mut complete = Vec::new();
        let mut part =
            PartSpan { extent: chunk.extent, independent: chunk.starts_with_sync, bytes: self.end..end };
        self.end = end;

        if let Some(earlier) = self.unfinished.take() {
            let extent = earlier.extent.followed_by(chunk.extent);
            if target.is_some_and(|target| self.duration(extent) > target) {
                complete.push(earlier);
            } else {
                part = PartSpan { extent, independent: earlier.independent, bytes: earlier.bytes.start..end };
            }
        }

        let duration = self.duration(part.extent);
        let is_complete = match target {
            Some(target) => {
                let has_room_for_another_chunk = duration + self.duration(chunk.extent) <= target;
                // A part that is too short may be listed only if it turns out to be the segment's last.
                !has_room_for_another_chunk && Part::fits(duration, target, part.independent)
            }
            None => duration >= MIN_PART_DURATION,
        };
        if is_complete {
            complete.push(part);
        } else {
            self.unfinished = Some(part);
        }
        complete
    }

    /// The segment's last part, if any chunks are left.
    pub(crate) fn finish(&mut self) -> Option<PartSpan> {
        self.unfinished.take()
    }

    fn duration(&self, extent: Extent) -> Time {
        self.timescale.time(extent.duration)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As in video, after the keyframe.
    const DEPENDENT: bool = false;
    /// As in audio.
    const INDEPENDENT: bool = true;

    /// The durations of the parts that these chunks make, all in milliseconds.
    fn parts(chunks: &[i64], starts_with_sync: bool, target: Option<i64>) -> Vec<i64> {
        let mut joiner = ChunkJoiner::new(Timescale::MILLIS);
        let mut parts = Vec::new();
        let mut start = 0;
        for &duration in chunks {
            let chunk =
                ChunkInfo { extent: Extent { start, duration, size: 0 }, starts_with_sync, slate: false };
            parts.extend(joiner.push(chunk, 0, target.map(Time::from_millis)));
            start += duration;
        }
        parts.into_iter().chain(joiner.finish()).map(|part| part.extent.duration).collect()
    }

    #[test]
    fn audio_is_joined_to_fit_the_target_that_the_video_set() {
        assert_eq!(parts(&[40; 9], DEPENDENT, None), [160, 160, 40]);
        assert_eq!(parts(&[21; 16], INDEPENDENT, None), [168, 168]);
        assert_eq!(parts(&[21; 16], INDEPENDENT, Some(162)), [147, 147, 42]);
    }

    #[test]
    fn an_announced_chunk_duration_gives_the_part_duration_that_would_be_measured() {
        for chunk in [20, 40, 75, 150, 200] {
            let measured = parts(&[chunk; 9], DEPENDENT, None)[0];
            assert_eq!(default_part_duration(Time::from_millis(chunk)), Time::from_millis(measured));
        }
    }

    #[test]
    fn a_short_chunk_joins_the_next_only_if_both_fit() {
        assert_eq!(parts(&[120, 80, 200], DEPENDENT, Some(202)), [200, 200]);
        assert_eq!(parts(&[64, 192], INDEPENDENT, Some(202)), [64, 192]);
    }
}
