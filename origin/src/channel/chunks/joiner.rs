//! Joins the chunks of an upload into parts that HLS may list. Pure.

use std::ops::Range;

use moofcast_packager::manifest::{Extent, Part};
use moofcast_packager::{ChunkFacts, Time, Timescale};

/// Without a target, shorter chunks are joined, since each part costs each viewer two requests.
const MIN_PART: Time = Time::from_millis(150);

/// How long the parts are that chunks of one length make, without a target.
pub fn part_of(chunk: Time) -> Time {
    let count = MIN_PART.nanos().unsigned_abs().div_ceil(chunk.nanos().unsigned_abs().max(1));
    chunk.scaled(count.cast_signed(), 1)
}

/// Chunks that follow one another, and their bytes in the upload.
pub struct Joined {
    pub extent: Extent,
    pub independent: bool,
    pub bytes: Range<usize>,
}

pub struct Joiner {
    timescale: Timescale,
    /// The chunks since the last part.
    open: Option<Joined>,
    /// Where the last chunk ends in the upload.
    end: usize,
}

impl Joiner {
    pub fn new(timescale: Timescale) -> Self {
        Self { timescale, open: None, end: 0 }
    }

    /// Takes the chunk that ends at byte `end`, and returns the parts that are now whole. With a target
    /// a part takes as many chunks as fit, so one is too short or too long only if the chunks force it.
    pub fn add(&mut self, chunk: ChunkFacts, end: usize, target: Option<Time>) -> Vec<Joined> {
        let time = |extent: Extent| self.timescale.time(extent.duration);
        let mut whole = Vec::new();
        whole.extend(
            self.open
                .take_if(|open| target.is_some_and(|target| time(open.extent.then(chunk.extent)) > target)),
        );
        let start = std::mem::replace(&mut self.end, end);
        let joined = match self.open.take() {
            Some(open) => {
                Joined { extent: open.extent.then(chunk.extent), bytes: open.bytes.start..end, ..open }
            }
            None => Joined { extent: chunk.extent, independent: chunk.starts_with_sync, bytes: start..end },
        };
        let duration = time(joined.extent);
        let is_full = match target {
            // One that is too short may be listed only if it turns out to be the last.
            Some(target) => {
                duration + time(chunk.extent) > target && Part::fits(duration, target, joined.independent)
            }
            None => duration >= MIN_PART,
        };
        if is_full {
            whole.push(joined);
        } else {
            self.open = Some(joined);
        }
        whole
    }

    /// The segment's last part, if any chunks are left.
    pub fn finish(&mut self) -> Option<Joined> {
        self.open.take()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The parts that chunks of these milliseconds make.
    fn parts(chunks: &[i64], starts_with_sync: bool, target: Option<i64>) -> Vec<i64> {
        let (mut joiner, mut parts, mut start) = (Joiner::new(Timescale::MILLIS), Vec::new(), 0);
        for &duration in chunks {
            let chunk =
                ChunkFacts { extent: Extent { start, duration, size: 0 }, starts_with_sync, slate: false };
            parts.extend(joiner.add(chunk, 0, target.map(Time::from_millis)));
            start += duration;
        }
        parts.into_iter().chain(joiner.finish()).map(|part| part.extent.duration).collect()
    }

    #[test]
    fn audio_is_joined_to_fit_the_target_that_the_video_set() {
        assert_eq!(parts(&[40; 9], false, None), [160, 160, 40]);
        assert_eq!(parts(&[21; 16], true, None), [168, 168]);
        assert_eq!(parts(&[21; 16], true, Some(162)), [147, 147, 42]);
    }

    #[test]
    fn a_stated_chunk_gives_the_part_that_would_be_measured() {
        for chunk in [20, 40, 75, 150, 200] {
            assert_eq!(
                part_of(Time::from_millis(chunk)),
                Time::from_millis(parts(&[chunk; 9], false, None)[0])
            );
        }
    }

    #[test]
    fn a_short_chunk_joins_the_next_only_if_both_fit() {
        assert_eq!(parts(&[120, 80, 200], false, Some(202)), [200, 200]);
        assert_eq!(parts(&[64, 192], true, Some(202)), [64, 192]);
    }
}
