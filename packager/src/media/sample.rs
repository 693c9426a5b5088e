//! Samples, and the span of time that some cover.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

/// One video frame, audio frame or text sample. Timestamps and durations are in ticks of its track.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sample {
    pub dts: i64,
    /// PTS minus DTS.
    pub composition_offset: i32,
    pub duration: u32,
    /// Whether decoding can start here: for video, a keyframe.
    pub sync: bool,
    /// Whether it stands in for a lost input.
    pub slate: bool,
    /// Which of its track's sample entries describes it, from 0. Only `tx3g` has several.
    pub entry: u32,
    pub data: Bytes,
}

impl Sample {
    /// A sync sample whose PTS is its DTS, as in audio and text.
    pub fn new(dts: i64, duration: u32, data: Bytes) -> Self {
        Self { dts, composition_offset: 0, duration, sync: true, slate: false, entry: 0, data }
    }

    pub fn pts(&self) -> i64 {
        self.dts + i64::from(self.composition_offset)
    }

    /// The DTS of the sample that follows.
    pub fn end(&self) -> i64 {
        self.dts + i64::from(self.duration)
    }

    /// The same sample with an earlier DTS. Its PTS and its end stay.
    pub(crate) fn decoded_from(self, dts: i64) -> Self {
        match (u32::try_from(self.end() - dts), i32::try_from(self.pts() - dts)) {
            (Ok(duration), Ok(composition_offset)) if dts < self.dts => {
                Self { dts, duration, composition_offset, ..self }
            }
            _ => self,
        }
    }
}

/// What a segment covers, in ticks of its track, and how many bytes it has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Extent {
    /// The DTS of the first sample.
    pub start: i64,
    pub duration: i64,
    pub size: u64,
}

impl Extent {
    pub(crate) fn of(samples: &[Sample], size: u64) -> Option<Self> {
        let start = samples.first()?.dts;
        Some(Self { start, duration: samples.last()?.end() - start, size })
    }

    pub fn end(self) -> i64 {
        self.start + self.duration
    }

    /// This extent and the one that follows it, together.
    pub fn followed_by(self, next: Self) -> Self {
        let size = self.size + next.size;
        match (self.duration, next.duration) {
            (0, _) => Self { size, ..next },
            (_, 0) => Self { size, ..self },
            _ => Self { start: self.start, duration: next.end() - self.start, size },
        }
    }
}
