//! Makes access units into the samples of one sample entry.
//!
//! ```text
//! hvc1   delimiter               SEI  slices  suffix SEI
//! hev1   delimiter  VPS SPS PPS  SEI  slices  suffix SEI      (the sets in each sync sample)
//! ```

use bytes::Bytes;

use super::nal::{self, DELIMITER, Nal};
use super::{Hevc, HevcEntry, HevcHeaders};
use crate::error::Malformed;
use crate::media::{DvbProfile, Video, VideoCodec};

const LENGTH_SIZE: usize = 4;

#[derive(Clone)]
pub struct HevcWriter {
    headers: HevcHeaders,
    /// As the init segment has them.
    first: HevcHeaders,
    entry: Hevc,
    has_strayed: bool,
}

#[derive(Debug)]
pub struct HevcPicture {
    pub data: Bytes,
    pub temporal_id: u8,
    /// It needs pictures from before the last sync sample, as in an open GOP.
    pub looks_back: bool,
}

impl HevcWriter {
    /// `record` and `sync_sample` are the source's. With `preferred_transfer`, the SEI that says so is added.
    pub fn new(
        (entry, dvb_profile): (HevcEntry, DvbProfile),
        record: &[u8],
        sync_sample: &[u8],
        preferred_transfer: Option<u8>,
    ) -> Result<Self, Malformed> {
        let mut headers = HevcHeaders::from_record(record)?;
        headers.push_access_unit(sync_sample)?;
        preferred_transfer.into_iter().for_each(|transfer| headers.prefer_transfer(transfer));
        let entry = Hevc::new(entry, dvb_profile, headers.record(entry)?)?;
        Ok(Self { first: headers.clone(), headers, entry, has_strayed: false })
    }

    /// What the bitstream says. The shape of a pixel and the frame rate are left to the caller.
    pub fn video(&self) -> Video {
        let sequence = self.first.sequence().expect("a record is made only with a sequence parameter set");
        Video {
            codec: VideoCodec::Hevc(self.entry.clone()),
            width: sequence.width,
            height: sequence.height,
            pixel_aspect: (1, 1),
            colour: sequence.colour,
            frame_rate: None,
            captions: Vec::new(),
        }
    }

    /// Whether the same init segment serves from this sync sample on, which came with `record`.
    pub fn is_compatible_with(&self, record: &[u8], sync_sample: &[u8]) -> bool {
        let mut headers = self.headers.clone();
        // What is damaged is no new format.
        headers.push_record(record).and_then(|()| headers.push_access_unit(sync_sample)).is_err()
            || headers.is_same_format(&self.first)
    }

    /// Takes in the parameter sets of a record that the source has changed.
    pub fn push_record(&mut self, record: &[u8]) -> Result<(), Malformed> {
        self.headers.push_record(record)?;
        self.has_strayed |= self.headers.sets().ne(self.first.sets());
        Ok(())
    }

    /// Whether an `hvc1` track has met a parameter set that its init segment lacks. From then on its
    /// samples keep their sets, as those of `hev1` do: that breaks a rule, but without them nothing decodes.
    pub fn violates_hvc1(&self) -> bool {
        self.has_strayed && self.entry.entry == HevcEntry::Hvc1
    }

    /// The picture moves up to `least_temporal_id`, which is safe only if no other refers to it.
    /// It gains the CEA-708 triplets in `cc_data`, unless it has its own. One that needs no change shares its bytes with `access_unit`.
    pub fn write(
        &mut self,
        access_unit: Bytes,
        least_temporal_id: u8,
        cc_data: &[[u8; 3]],
    ) -> Result<HevcPicture, Malformed> {
        let units = self.headers.units(&access_unit)?;
        self.has_strayed |= !self.headers.learn(&units)?.is_empty();
        let slice = units.iter().find(|unit| unit.is_slice());
        let is_sync = slice.is_some_and(|slice| slice.is_random_access());
        let has_sets = self.entry.entry == HevcEntry::Hev1 || self.has_strayed;
        let temporal_id = slice.map_or(0, |slice| slice.temporal_id()).max(least_temporal_id);

        let lacks_sei = is_sync && units.iter().all(|unit| unit.preferred_transfer().is_none());
        let sei = self.headers.preferred_transfer().filter(|_| lacks_sei).map(nal::alternative_transfer);
        let lacks_captions = !cc_data.is_empty() && !units.iter().any(|unit| unit.has_captions());
        let captions = lacks_captions.then(|| nal::captions(cc_data));
        let sets = self.headers.sets().filter(|_| is_sync && has_sets).map(|set| &set[..]);
        let mut kept = units.clone();
        kept.retain(|unit| !unit.is_parameter_set() || (has_sets && !is_sync));
        let after_delimiter = usize::from(kept.first().is_some_and(|unit| unit.kind() == DELIMITER));
        kept.splice(after_delimiter..after_delimiter, sets.filter_map(Nal::new));
        let before_slices = kept.iter().position(|unit| unit.is_slice()).unwrap_or(kept.len());
        kept.splice(
            before_slices..before_slices,
            sei.iter().chain(&captions).filter_map(|sei| Nal::new(sei)),
        );

        let is_as_it_was = kept == units
            && self.headers.has_length_size(LENGTH_SIZE)
            && slice.is_none_or(|slice| slice.temporal_id() == temporal_id);
        let data = if is_as_it_was { access_unit.clone() } else { join(&kept, temporal_id) };
        Ok(HevcPicture {
            data,
            temporal_id,
            looks_back: slice.is_some_and(|slice| slice.is_skipped_leading()),
        })
    }
}

/// Only the end marks and the parameter sets may lie in a lower layer than their picture (7.4.2.2).
fn join(units: &[Nal], temporal_id: u8) -> Bytes {
    let mut sample = Vec::with_capacity(units.iter().map(|unit| LENGTH_SIZE + unit.bytes().len()).sum());
    for unit in units {
        sample.extend((unit.bytes().len() as u32).to_be_bytes());
        let second_byte = sample.len() + 1;
        sample.extend(unit.bytes());
        if unit.temporal_id() < temporal_id && !unit.is_parameter_set() && !matches!(unit.kind(), 36 | 37) {
            sample[second_byte] = sample[second_byte] & !7 | (temporal_id + 1);
        }
    }
    sample.into()
}
