//! Tracks the parameter sets and the colour SEI that are active at a point of a stream.

use std::collections::BTreeMap;

use bytes::{BufMut, Bytes};
use h264_reader::rbsp::BitRead;

use super::nal::{self, Nal, PARAMETER_SETS, PPS, PREFIX_SEI, SPS, VPS};
use super::record::{self, HevcEntry, units_of_record};
use super::sps::Sps;
use crate::error::Malformed;

const MAX_PPS_ID: u32 = 63;
/// In the samples that we write, the length of a NAL unit takes four bytes.
const LENGTH_SIZE_MINUS_ONE: u8 = 3;

#[derive(Clone, Debug, Default)]
pub struct HevcHeaders {
    /// By NAL unit type and id, which is also the order in which a decoder needs them.
    parameter_sets: BTreeMap<(u8, u32), Bytes>,
    /// The latest.
    sps: Option<Sps>,
    /// The preferred transfer in the record's SEI, which applies wherever the samples have none.
    record_transfer: Option<u8>,
    /// The preferred transfer in the SEI of the current coded video sequence.
    in_band_transfer: Option<u8>,
    /// As the record states them.
    temporal_layers: Option<u8>,
    /// `None` in an Annex B byte stream.
    length_size: Option<usize>,
}

/// A parameter set that differs from what was active, with its NAL unit type.
#[derive(PartialEq, Eq)]
pub(crate) enum ParameterSetChange {
    Added(u8),
    Replaced(u8),
}

impl HevcHeaders {
    /// From the body of `hvcC`. An Annex B byte stream has none, and starts from the default.
    pub fn from_record(record: &[u8]) -> Result<Self, Malformed> {
        let mut headers = Self::default();
        headers.push_record(record)?;
        Ok(headers)
    }

    /// Updates them from the body of `hvcC`. The parameter sets that it does not replace are kept.
    pub fn push_record(&mut self, record: &[u8]) -> Result<(), Malformed> {
        let units = units_of_record(record)?;
        // The record's SEI is read as if it were in band, and then moved to its own field.
        let in_band_transfer = self.in_band_transfer.take();
        self.push_units(&units)?;
        self.record_transfer = self.in_band_transfer;
        self.in_band_transfer = in_band_transfer;
        self.temporal_layers = record::temporal_layers(record);
        self.length_size = Some(record::length_size(record));
        Ok(())
    }

    /// Updates them from the parameter sets and the SEI in an access unit.
    pub fn push_access_unit(&mut self, access_unit: &[u8]) -> Result<(), Malformed> {
        self.push_units(&self.split_units(access_unit)?)?;
        Ok(())
    }

    /// What the alternative_transfer_characteristics SEI says.
    pub fn preferred_transfer(&self) -> Option<u8> {
        self.in_band_transfer.or(self.record_transfer)
    }

    pub(crate) fn sps(&self) -> Option<&Sps> {
        self.sps.as_ref()
    }

    /// In a byte stream it stops at the first slice.
    pub(crate) fn split_units<'a>(&self, access_unit: &'a [u8]) -> Result<Vec<Nal<'a>>, Malformed> {
        match self.length_size {
            Some(size) => Nal::split_length_prefixed(access_unit, size),
            None => Ok(Nal::split_annex_b_to_first_slice(access_unit)),
        }
    }

    pub(crate) fn push_units(&mut self, units: &[Nal]) -> Result<Vec<ParameterSetChange>, Malformed> {
        let transfer = units.iter().find_map(|unit| unit.preferred_transfer());
        // The message lasts to the end of its coded video sequence.
        if transfer.is_some() || units.iter().any(|unit| unit.begins_sequence()) {
            self.in_band_transfer = transfer;
        }
        let mut changes = Vec::new();
        for &unit in units.iter().filter(|unit| unit.is_parameter_set()) {
            let id = self.parse_parameter_set(unit)?;
            // A byte stream may pad a unit with zeros.
            let size = unit.bytes().iter().rposition(|&byte| byte != 0).unwrap_or(0) + 1;
            let set = Bytes::copy_from_slice(&unit.bytes()[..size]);
            let previous = self.parameter_sets.insert((unit.kind(), id), set.clone());
            match previous {
                None => changes.push(ParameterSetChange::Added(unit.kind())),
                Some(previous) if previous != set => changes.push(ParameterSetChange::Replaced(unit.kind())),
                Some(_) => {}
            }
        }
        Ok(changes)
    }

    /// Returns its id. An SPS is kept as the latest.
    fn parse_parameter_set(&mut self, unit: Nal) -> Result<u32, Malformed> {
        let corrupt = || Malformed::new("an HEVC parameter set is corrupt");
        // `hvcC` stores its length in 16 bits.
        if unit.bytes().len() > u16::MAX.into() {
            return Err(corrupt());
        }
        // Those of another layer, such as an alpha channel, have another syntax.
        if unit.layer_id() != 0 {
            return Err(Malformed::new("HEVC with several views or layers is not supported").unsupported());
        }
        match unit.kind() {
            VPS => unit.bits().read::<4, u32>("").map_err(|_| corrupt()),
            SPS => {
                let sps = Sps::read(unit)?;
                let id = sps.id;
                self.sps = Some(sps);
                Ok(id)
            }
            _ => unit.bits().read_ue("").ok().filter(|&id| id <= MAX_PPS_ID).ok_or_else(corrupt),
        }
    }

    pub(super) fn length_size(&self) -> Option<usize> {
        self.length_size
    }

    pub(super) fn parameter_sets(&self) -> impl Iterator<Item = &Bytes> {
        self.parameter_sets.values()
    }

    fn parameter_sets_of(&self, kind: u8) -> Vec<&[u8]> {
        self.parameter_sets.range((kind, 0)..(kind + 1, 0)).map(|(_, set)| &set[..]).collect()
    }

    /// Whether one init segment can describe both.
    pub(super) fn is_same_format(&self, other: &Self) -> bool {
        self.sps == other.sps && self.preferred_transfer() == other.preferred_transfer()
    }

    /// Sets the preferred transfer for wherever the samples state none.
    pub(super) fn set_preferred_transfer(&mut self, transfer: u8) {
        self.record_transfer = Some(transfer);
    }

    /// The body of `hvcC`. It has the SEI for `hev1` too, since manifests are made from init segments.
    pub(super) fn write_record(&self, entry: HevcEntry) -> Result<Bytes, Malformed> {
        let has = |kind| !self.parameter_sets_of(kind).is_empty();
        let sps = match &self.sps {
            Some(sps) if has(VPS) && has(PPS) => sps,
            _ => return Err(Malformed::new("HEVC without its parameter sets")),
        };
        let sei = self.preferred_transfer().map(nal::alternative_transfer_sei);
        let mut arrays = PARAMETER_SETS.map(|kind| (kind, self.parameter_sets_of(kind))).to_vec();
        if let Some(sei) = &sei {
            arrays.push((PREFIX_SEI, vec![sei]));
        }
        let layers = self.temporal_layers.unwrap_or(sps.temporal_layers).min(sps.temporal_layers);

        // Reserved bits are ones.
        let mut record = vec![1]; // configurationVersion
        record.put_slice(&sps.profile_tier_level);
        record.put_slice(&[0xf0, 0, 0xfc]); // parallelism is not stated
        record.put_u8(0xfc | sps.chroma_format);
        record.put_u8(0xf8 | (sps.luma_bit_depth - 8));
        record.put_u8(0xf8 | (sps.chroma_bit_depth - 8));
        record.put_u16(0); // the frame rate is not stated
        record.put_u8(layers.min(7) << 3 | u8::from(sps.temporal_id_nesting) << 2 | LENGTH_SIZE_MINUS_ONE);
        record.put_u8(arrays.len() as u8);
        for (kind, units) in arrays {
            let is_complete = entry == HevcEntry::Hvc1 && kind != PREFIX_SEI;
            record.put_u8(u8::from(is_complete) << 7 | kind);
            record.put_u16(units.len() as u16);
            for unit in units {
                record.put_u16(unit.len() as u16);
                record.put_slice(unit);
            }
        }
        Ok(record.into())
    }
}
