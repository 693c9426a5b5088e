//! Measures the chunks of one segment, from which a presentation's part target is chosen.

use moofcast_packager::manifest::Part;
use moofcast_packager::{ChunkInfo, Time, Timescale};
use serde::{Deserialize, Serialize};

use super::joiner::ChunkJoiner;
use crate::limits::MAX_PARTS_PER_SEGMENT;

/// Room in a part target for timestamps that were rounded to milliseconds, as those of text and RTMP are.
pub(crate) const PART_TARGET_MARGIN: Time = Time::from_millis(2);

/// How one segment was chunked and uploaded.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ChunkStats {
    pub(crate) longest_chunk: Time,
    /// The longest of its regular parts. `None` if it makes only one part.
    #[serde(rename = "part")]
    pub(crate) part_duration: Option<Time>,
    /// If so, the segment was complete before its upload began.
    #[serde(rename = "is_sized")]
    pub(crate) has_content_length: bool,
}

/// Its durations are in ticks.
pub(crate) struct ChunkMeter {
    timescale: Timescale,
    joiner: ChunkJoiner,
    longest_chunk: i64,
    part_durations: Vec<i64>,
    /// How many of the parts another chunk has followed. A segment's last part says nothing of the others.
    followed_parts: usize,
}

impl ChunkMeter {
    pub(crate) fn new(timescale: Timescale) -> Self {
        Self {
            timescale,
            joiner: ChunkJoiner::new(timescale),
            longest_chunk: 0,
            part_durations: Vec::new(),
            followed_parts: 0,
        }
    }

    pub(crate) fn push(&mut self, chunk: ChunkInfo) {
        self.longest_chunk = self.longest_chunk.max(chunk.extent.duration);
        self.followed_parts = self.part_durations.len();
        if self.part_durations.len() < MAX_PARTS_PER_SEGMENT {
            let parts = self.joiner.push(chunk, 0, None);
            self.part_durations.extend(parts.iter().map(|part| part.extent.duration));
        }
    }

    pub(crate) fn stats(&self, has_content_length: bool) -> ChunkStats {
        ChunkStats {
            longest_chunk: self.timescale.time(self.longest_chunk),
            part_duration: self.longest_regular_part(),
            has_content_length,
        }
    }

    /// A part that a missing frame made long does not count: as the target, it would leave the median
    /// part too short to be listed.
    fn longest_regular_part(&self) -> Option<Time> {
        let followed = &self.part_durations[..self.followed_parts];
        let mut durations: Vec<Time> = followed.iter().map(|&ticks| self.timescale.time(ticks)).collect();
        durations.sort_unstable();
        let median = *durations.get(durations.len() / 2)?;
        durations.into_iter().rfind(|&duration| Part::fits(median, duration + PART_TARGET_MARGIN, false))
    }
}
