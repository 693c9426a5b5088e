//! Reads a media segment back into samples.

use bytes::Bytes;

use super::init::Init;
use crate::boxes::{MAX_SAMPLES_IN_SEGMENT, ReadAt, Reader, moof};
use crate::error::Malformed;
use crate::media::{Extent, Sample};

/// A parsed media segment. The samples share its bytes.
#[derive(Debug)]
pub struct Segment {
    /// The sequence number of the first `moof`.
    pub sequence: u32,
    /// Whether any of it is slate.
    pub slate: bool,
    /// Of the first track.
    pub extent: Extent,
    /// In the order of the init segment's tracks.
    pub tracks: Vec<Vec<Sample>>,
}

impl Segment {
    pub fn parse(init: &Init, bytes: &Bytes) -> Result<Self, Malformed> {
        let mut sequence = None;
        let mut slate = false;
        let mut tracks: Vec<Vec<Sample>> = vec![Vec::new(); init.traks().len()];
        // Samples may overlap, so this keeps a small segment from describing a huge one.
        let mut unclaimed_bytes = bytes.len();
        for top in Reader::top(bytes.clone()).children()? {
            slate |= top.kind() == b"styp" && top.has_brand(b"slat");
            if top.kind() != b"moof" {
                continue;
            }
            let moof = moof::read(&top, init.traks())?;
            sequence = sequence.or(Some(moof.sequence));
            for traf in moof.trafs {
                let samples = &mut tracks[traf.track];
                if !traf.has_decode_time {
                    return Err(top.header.error("has a traf without tfdt"));
                }
                if samples.len() + traf.samples.len() > MAX_SAMPLES_IN_SEGMENT {
                    let problem = format!("makes over {MAX_SAMPLES_IN_SEGMENT} samples in a segment");
                    return Err(top.header.error(problem));
                }
                for located in traf.samples {
                    let outside = || top.header.error("describes samples that the segment does not hold");
                    let size = located.size as usize;
                    unclaimed_bytes = unclaimed_bytes.checked_sub(size.max(1)).ok_or_else(outside)?;
                    let data = bytes.read_at(located.offset, size).map_err(|_| outside())?;
                    samples.push(Sample { data, ..located.sample });
                }
            }
        }
        match (sequence, Extent::of(&tracks[0], bytes.len() as u64)) {
            (Some(sequence), Some(extent)) if extent.duration > 0 => {
                Ok(Self { sequence, slate, extent, tracks })
            }
            _ => Err(Malformed::new("the segment has no samples")),
        }
    }

    /// `None` if the segment cannot be parsed.
    pub(crate) fn first_track_samples(init: &Init, bytes: &Bytes) -> Option<Vec<Sample>> {
        Self::parse(init, bytes).ok()?.tracks.into_iter().next()
    }
}

impl Init {
    /// The byte at which a segment's first sample ends, if that is a sync sample. The segment's first
    /// chunk is enough to tell.
    pub fn keyframe_end(&self, segment: &Bytes) -> Option<u64> {
        let first_moof = Reader::top(segment.clone()).require("moof").ok()?;
        let moof = moof::read(&first_moof, self.traks()).ok()?;
        let first = moof.trafs.iter().find(|traf| traf.track == 0)?.samples.first()?;
        let end = first.offset.checked_add(first.size.into())?;
        (first.sample.sync && end <= segment.len() as u64).then_some(end)
    }
}
