//! Reads a media segment back into samples.

use bytes::Bytes;

use super::Init;
use crate::boxes::{MAX_SAMPLES_IN_SEGMENT, ReadAt, Reader, moof};
use crate::error::Malformed;
use crate::media::{Extent, Sample};

impl Init {
    /// The byte at which a segment's first sample ends, if that is a sync sample. The segment's first
    /// chunk is enough to tell.
    pub fn keyframe_end(&self, segment: &Bytes) -> Option<u64> {
        let moof = moof::read(&Reader::top(segment.clone()).require("moof").ok()?, self.traks()).ok()?;
        let first = moof.trafs.iter().find(|traf| traf.track == 0)?.samples.first()?;
        let end = first.offset.checked_add(first.size.into())?;
        (first.sample.sync && end <= segment.len() as u64).then_some(end)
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
                    return Err(top.header.error("has a traf without tfdt"));
                }
                if tracks[traf.track].len() + traf.samples.len() > MAX_SAMPLES_IN_SEGMENT {
                    return Err(top
                        .header
                        .error(format_args!("makes over {MAX_SAMPLES_IN_SEGMENT} samples in a segment")));
                }
                for placed in traf.samples {
                    let outside = || top.header.error("describes samples that the segment does not hold");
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
