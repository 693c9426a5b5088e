//! Rewrites access units into the samples that one sample entry requires.
//!
//! ```text
//! hvc1   delimiter               SEI  slices  suffix SEI
//! hev1   delimiter  VPS SPS PPS  SEI  slices  suffix SEI      (the parameter sets in each keyframe)
//! ```

use bytes::Bytes;

use super::headers::HevcHeaders;
use super::nal::{self, DELIMITER, END_OF_BITSTREAM, END_OF_SEQUENCE, Nal, TEMPORAL_ID_MASK};
use super::record::HevcEntry;
use super::sample_entry::Hevc;
use super::sps::Sps;
use crate::error::Malformed;
use crate::media::DvbProfile;

const LENGTH_SIZE: usize = 4;

#[derive(Clone)]
pub struct HevcWriter {
    headers: HevcHeaders,
    /// As the init segment has them.
    init_headers: HevcHeaders,
    sample_entry: Hevc,
    /// Whether a parameter set has come that the init segment lacks.
    parameter_sets_changed: bool,
}

/// One access unit, as a sample.
#[derive(Debug)]
pub struct HevcPicture {
    pub data: Bytes,
    pub temporal_id: u8,
    /// It is a RASL picture: it refers to pictures from before the last keyframe, as in an open GOP.
    pub looks_back: bool,
}

impl HevcWriter {
    /// `record` and `keyframe` are the source's. With `preferred_transfer`, the SEI that states it is added.
    pub fn new(
        (entry, dvb_profile): (HevcEntry, DvbProfile),
        record: &[u8],
        keyframe: &[u8],
        preferred_transfer: Option<u8>,
    ) -> Result<Self, Malformed> {
        let mut headers = HevcHeaders::from_record(record)?;
        headers.push_access_unit(keyframe)?;
        if let Some(transfer) = preferred_transfer {
            headers.set_preferred_transfer(transfer);
        }
        let sample_entry = Hevc::new(entry, dvb_profile, headers.write_record(entry)?)?;
        Ok(Self { init_headers: headers.clone(), headers, sample_entry, parameter_sets_changed: false })
    }

    pub(crate) fn init_sps(&self) -> &Sps {
        self.init_headers.sps().expect("a record is made only with a sequence parameter set")
    }

    pub(crate) fn sample_entry(&self) -> &Hevc {
        &self.sample_entry
    }

    /// Whether the same init segment still applies from this keyframe on, which came with `record`.
    pub fn is_compatible_with(&self, record: &[u8], keyframe: &[u8]) -> bool {
        let mut headers = self.headers.clone();
        let is_corrupt = headers.push_record(record).is_err() || headers.push_access_unit(keyframe).is_err();
        // Corrupt headers do not count as a new format.
        is_corrupt || headers.is_same_format(&self.init_headers)
    }

    /// Updates the parameter sets from a record that the source has changed.
    pub fn push_record(&mut self, record: &[u8]) -> Result<(), Malformed> {
        self.headers.push_record(record)?;
        self.parameter_sets_changed |= self.headers.parameter_sets().ne(self.init_headers.parameter_sets());
        Ok(())
    }

    /// Whether an `hvc1` track has met a parameter set that its init segment lacks. From then on its samples
    /// carry their parameter sets, as those of `hev1` do:
    /// that breaks a rule, but without them nothing decodes.
    pub fn violates_hvc1(&self) -> bool {
        self.parameter_sets_changed && self.sample_entry.entry == HevcEntry::Hvc1
    }

    /// Makes a sample. One that needs no change shares its bytes with `access_unit`.
    ///
    /// The picture moves up to the temporal layer `min_temporal_id`, which is safe only if no
    /// other refers to it.
    /// It gains the CEA-708 triplets in `cc_data`, unless it has its own.
    pub fn write(
        &mut self,
        access_unit: Bytes,
        min_temporal_id: u8,
        cc_data: &[[u8; 3]],
    ) -> Result<HevcPicture, Malformed> {
        let input = self.headers.split_units(&access_unit)?;
        let changes = self.headers.push_units(&input)?;
        self.parameter_sets_changed |= !changes.is_empty();
        let slice = input.iter().find(|unit| unit.is_slice());
        let is_keyframe = slice.is_some_and(|slice| slice.is_random_access());
        let temporal_id = slice.map_or(0, |slice| slice.temporal_id()).max(min_temporal_id);

        let seis = self.missing_seis(&input, cc_data);
        let mut output = input.clone();
        let has_in_band_sets = self.sample_entry.entry == HevcEntry::Hev1 || self.parameter_sets_changed;
        if !has_in_band_sets {
            output.retain(|unit| !unit.is_parameter_set());
        } else if is_keyframe {
            // It gets all the active sets in place of its own.
            output.retain(|unit| !unit.is_parameter_set());
            let after_delimiter = usize::from(output.first().is_some_and(|unit| unit.kind() == DELIMITER));
            let sets = self.headers.parameter_sets().filter_map(|set| Nal::new(set));
            output.splice(after_delimiter..after_delimiter, sets);
        }
        let before_slices = output.iter().position(|unit| unit.is_slice()).unwrap_or(output.len());
        output.splice(before_slices..before_slices, seis.iter().filter_map(|sei| Nal::new(sei)));

        let is_unchanged = output == input
            && self.headers.length_size() == Some(LENGTH_SIZE)
            && slice.is_none_or(|slice| slice.temporal_id() == temporal_id);
        let data = if is_unchanged { access_unit.clone() } else { write_sample(&output, temporal_id) };
        Ok(HevcPicture { data, temporal_id, looks_back: slice.is_some_and(|slice| slice.is_rasl()) })
    }

    /// The SEI units to add to an access unit: the preferred transfer if it is a keyframe, and the captions.
    fn missing_seis(&self, units: &[Nal], cc_data: &[[u8; 3]]) -> Vec<Vec<u8>> {
        let mut seis = Vec::new();
        let is_keyframe =
            units.iter().find(|unit| unit.is_slice()).is_some_and(|slice| slice.is_random_access());
        if is_keyframe
            && let Some(transfer) = self.headers.preferred_transfer()
            && units.iter().all(|unit| unit.preferred_transfer().is_none())
        {
            seis.push(nal::alternative_transfer_sei(transfer));
        }
        if !cc_data.is_empty() && !units.iter().any(|unit| unit.has_captions()) {
            seis.push(nal::captions_sei(cc_data));
        }
        seis
    }
}

/// Writes each unit after its length, and moves it up to `temporal_id`.
fn write_sample(units: &[Nal], temporal_id: u8) -> Bytes {
    let mut sample = Vec::with_capacity(units.iter().map(|unit| LENGTH_SIZE + unit.bytes().len()).sum());
    for unit in units {
        sample.extend((unit.bytes().len() as u32).to_be_bytes());
        let second_byte = sample.len() + 1;
        sample.extend(unit.bytes());
        // Only these may lie in a lower layer than their picture (7.4.2.2).
        let keeps_layer =
            unit.is_parameter_set() || matches!(unit.kind(), END_OF_SEQUENCE | END_OF_BITSTREAM);
        if unit.temporal_id() < temporal_id && !keeps_layer {
            sample[second_byte] = sample[second_byte] & !TEMPORAL_ID_MASK | (temporal_id + 1);
        }
    }
    sample.into()
}
