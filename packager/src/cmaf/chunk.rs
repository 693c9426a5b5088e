//! Writes a chunk: `styp prft moof mdat`.

use bytes::Bytes;

use super::Init;
use crate::boxes::moof::{self, Base};
use crate::boxes::{Mdat, Writer};
use crate::media::{Extent, Sample, Time};

const SECONDS_FROM_1900_TO_1970: i128 = 2_208_988_800;

#[derive(Debug)]
pub struct Chunk {
    /// Of the first track. A chunk that is only an end mark has no duration.
    pub extent: Extent,
    /// The boxes' headers, then each sample's own bytes.
    pub bytes: Vec<Bytes>,
    /// The same media as samples, for each track of the init segment.
    pub samples: Vec<Vec<Sample>>,
}

impl Chunk {
    pub(crate) fn write(init: &Init, position: ChunkPosition, samples: Vec<Vec<Sample>>) -> Self {
        let bytes = write_chunk(init, position, &samples);
        let size = bytes.iter().map(|part| part.len() as u64).sum();
        let extent = Extent::of(&samples[0], size).unwrap_or(Extent { start: 0, duration: 0, size });
        Self { extent, bytes, samples }
    }
}

/// Where a chunk stands in its segment and its track.
#[derive(Clone, Copy)]
pub(crate) struct ChunkPosition {
    pub number: u64,
    pub starts_segment: bool,
    pub ends_track: bool,
}

/// One chunk with the samples of each of `init`'s tracks. Without samples it is only a `styp`.
fn write_chunk(init: &Init, position: ChunkPosition, tracks: &[Vec<Sample>]) -> Vec<Bytes> {
    let mut brands = match (init.traks().len(), position.starts_segment) {
        (1, true) => vec![b"cmfs", b"cmff", b"msdh"],
        (1, false) => vec![b"cmfl"],
        _ => vec![b"msdh"],
    };
    brands.extend(tracks.iter().flatten().any(|sample| sample.slate).then_some(b"slat"));
    brands.extend(position.ends_track.then_some(b"lmsg"));
    let mut head = Writer::default();
    head.brands(b"styp", &brands);
    if tracks.iter().all(Vec::is_empty) {
        return vec![head.finish()];
    }
    if !init.kind().is_sparse()
        && let Some(first) = tracks[0].first()
    {
        let wall_clock = ntp(init.track().timescale.time(first.pts()));
        head.full(b"prft", 1, 0, |w| w.u32(1).u64(wall_clock).i64(first.pts()));
    }
    let mut mdat = Mdat::default();
    for (track, samples) in tracks.iter().enumerate() {
        mdat.push(track, samples);
    }
    // Every chunk carries its segment's number: receivers number segments by it, a redundant
    // pair agrees on it, and a count of chunks since the epoch would not fit. Segments under 420 ms
    // have numbers over 32 bits, and carry the low 32, which still count up by one.
    moof::write(&mut head, position.number as u32, Base::Moof, tracks.len(), &mdat);
    mdat.after(head)
}

/// 32.32 fixed point; the seconds wrap in 2036, as NTP's do.
fn ntp(since_epoch: Time) -> u64 {
    let fixed_point = (i128::from(since_epoch.nanos()) << 32) / 1_000_000_000;
    (fixed_point + (SECONDS_FROM_1900_TO_1970 << 32)) as u64
}
