//! Writes a chunk: `styp prft moof mdat`.

use bytes::Bytes;

use super::init::Init;
use crate::boxes::moof::{self, Base};
use crate::boxes::{Mdat, Writer};
use crate::media::{Extent, Sample, Time, Timescale};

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

/// Where a chunk stands in its segment and its track.
#[derive(Clone, Copy)]
pub(crate) struct ChunkPosition {
    pub number: u64,
    pub starts_segment: bool,
    pub ends_track: bool,
}

impl Chunk {
    /// `samples` has those of each of `init`'s tracks. Without any, the chunk is only a `styp`.
    pub(crate) fn write(init: &Init, position: ChunkPosition, samples: Vec<Vec<Sample>>) -> Self {
        let bytes = write_boxes(init, position, &samples);
        let size = bytes.iter().map(|part| part.len() as u64).sum();
        let extent = Extent::of(&samples[0], size).unwrap_or(Extent { start: 0, duration: 0, size });
        Self { extent, bytes, samples }
    }
}

fn write_boxes(init: &Init, position: ChunkPosition, tracks: &[Vec<Sample>]) -> Vec<Bytes> {
    let mut head = Writer::default();
    head.brands(b"styp", &brands(init, position, tracks));
    if tracks.iter().all(Vec::is_empty) {
        return vec![head.finish()];
    }
    if !init.kind().is_sparse()
        && let Some(first) = tracks[0].first()
    {
        write_prft(&mut head, first.pts(), init.track().timescale);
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

fn brands(init: &Init, position: ChunkPosition, tracks: &[Vec<Sample>]) -> Vec<&'static [u8; 4]> {
    let is_cmaf = init.traks().len() == 1;
    let mut brands = if !is_cmaf {
        vec![b"msdh"]
    } else if position.starts_segment {
        vec![b"cmfs", b"cmff", b"msdh"]
    } else {
        vec![b"cmfl"]
    };
    if tracks.iter().flatten().any(|sample| sample.slate) {
        brands.push(b"slat");
    }
    if position.ends_track {
        brands.push(b"lmsg");
    }
    brands
}

/// Media time counts from the Unix epoch, so a PTS is its own wall-clock time.
fn write_prft(w: &mut Writer, pts: i64, timescale: Timescale) {
    const TRACK_ID: u32 = 1;
    w.full(b"prft", 1, 0, |w| w.u32(TRACK_ID).u64(ntp_timestamp(timescale.time(pts))).i64(pts));
}

/// 32.32 fixed point; the seconds wrap in 2036, as NTP's do.
fn ntp_timestamp(since_epoch: Time) -> u64 {
    let fixed_point = (i128::from(since_epoch.nanos()) << 32) / 1_000_000_000;
    (fixed_point + (SECONDS_FROM_1900_TO_1970 << 32)) as u64
}
