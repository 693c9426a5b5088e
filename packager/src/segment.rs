//! Media segments as they travel: chunks of `styp prft moof mdat`.

use bytes::Bytes;

use crate::boxes::moof::{self, Base};
use crate::boxes::{MOST_SAMPLES_IN_SEGMENT, Mdat, Reader, Writer};
use crate::manifest::Extent;
use crate::{Init, Kind, Malformed, ReadAt, Sample, Time};

/// An empty `mfra`, with which a sender ends a track (DASH-IF ingest, interface 1).
pub const END_OF_TRACK: &[u8] = b"\0\0\0\x08mfra";

const SECONDS_FROM_1900_TO_1970: i128 = 2_208_988_800;

/// Where a chunk stands in its segment and its track.
#[derive(Clone, Copy)]
pub(crate) struct Position {
    pub number: u64,
    pub starts_segment: bool,
    pub ends_track: bool,
}

/// One chunk with the samples of each of `init`'s tracks. Without samples it is only a `styp`.
pub(crate) fn write_chunk(init: &Init, position: Position, tracks: &[Vec<Sample>]) -> Vec<Bytes> {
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
    if let Some(first) = tracks[0].first().filter(|_| init.kind() != Kind::Text) {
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

impl Init {
    /// The byte at which a segment's first sample ends, if that is a sync sample. The segment's first
    /// chunk is enough to tell.
    pub fn keyframe_end(&self, segment: &Bytes) -> Option<u64> {
        let moof = moof::read(&Reader::top(segment.clone()).need("moof").ok()?, self.traks()).ok()?;
        let first = moof.trafs.iter().find(|traf| traf.track == 0)?.samples.first()?;
        let end = first.offset.checked_add(first.size.into())?;
        (first.sample.sync && end <= segment.len() as u64).then_some(end)
    }
}

/// The body of one ingest request, taken apart.
#[derive(Debug, Default)]
pub struct Upload {
    pub init: Option<Init>,
    pub media: Option<Bytes>,
    pub ends_track: bool,
}

impl Upload {
    pub fn parse(body: Bytes) -> Result<Self, Malformed> {
        let (mut upload, mut media_start) = (Self::default(), 0);
        for top in Reader::top(body.clone()).children()? {
            let end = top.header.end as usize;
            match top.kind() {
                b"moov" => {
                    upload.init = Some(Init::parse(Bytes::copy_from_slice(&body[..end]))?);
                    media_start = end;
                }
                b"moof" | b"mdat" => upload.media = Some(body.slice(media_start..)),
                b"mfra" => upload.ends_track = true,
                b"styp" => upload.ends_track |= top.has_brand(b"lmsg"),
                _ => {}
            }
        }
        Ok(upload)
    }
}

/// A media segment read back. The samples share its bytes.
#[derive(Debug)]
pub struct Segment {
    /// Of the first `moof`.
    pub sequence: u32,
    /// Whether any of it is filler.
    pub slate: bool,
    /// Of the first track.
    pub extent: Extent,
    /// In the order of the init segment's tracks.
    pub tracks: Vec<Vec<Sample>>,
}

impl Segment {
    pub fn parse(init: &Init, bytes: &Bytes) -> Result<Self, Malformed> {
        let (mut sequence, mut slate) = (None, false);
        let mut tracks: Vec<Vec<Sample>> = vec![Vec::new(); init.traks().len()];
        let mut room = bytes.len();
        for top in Reader::top(bytes.clone()).children()? {
            slate |= top.kind() == b"styp" && top.has_brand(b"slat");
            if top.kind() != b"moof" {
                continue;
            }
            let moof = moof::read(&top, init.traks())?;
            sequence.get_or_insert(moof.sequence);
            for traf in moof.trafs {
                if !traf.has_decode_time {
                    return Err(top.header.fault("has a traf without tfdt"));
                }
                if tracks[traf.track].len() + traf.samples.len() > MOST_SAMPLES_IN_SEGMENT {
                    return Err(top
                        .header
                        .fault(format_args!("makes over {MOST_SAMPLES_IN_SEGMENT} samples in a segment")));
                }
                for placed in traf.samples {
                    let outside = || top.header.fault("describes samples that the segment does not hold");
                    room = room.checked_sub(placed.size.max(1) as usize).ok_or_else(outside)?;
                    let data = bytes.read_at(placed.offset, placed.size as usize).map_err(|_| outside())?;
                    tracks[traf.track].push(Sample { data, ..placed.sample });
                }
            }
        }
        let extent = Extent::of(&tracks[0], bytes.len() as u64).filter(|extent| extent.duration > 0);
        let (sequence, extent) =
            sequence.zip(extent).ok_or_else(|| Malformed::new("the segment has no samples"))?;
        Ok(Self { sequence, slate, extent, tracks })
    }
}
