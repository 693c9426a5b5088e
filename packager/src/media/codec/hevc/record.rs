//! Reads the decoder configuration record, which is the body of `hvcC`.

use std::str::FromStr;

use serde::Deserialize;

use super::nal::{Nal, big_endian};
use crate::error::Malformed;

/// The offset of the byte with `numTemporalLayers` and `lengthSizeMinusOne`. The arrays follow it.
const LAYERS_AND_LENGTH: usize = 21;
const LAYERS_SHIFT: u8 = 3;
const LAYERS_MASK: u8 = 7;

/// The type of the sample entry, which says where the parameter sets are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HevcEntry {
    /// Only in the init segment, as Apple's players need.
    #[default]
    Hvc1,
    /// In each keyframe too, where they may change.
    Hev1,
}

impl HevcEntry {
    pub(crate) fn name(self) -> &'static [u8; 4] {
        match self {
            Self::Hvc1 => b"hvc1",
            Self::Hev1 => b"hev1",
        }
    }
}

impl FromStr for HevcEntry {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "hvc1" => Ok(Self::Hvc1),
            "hev1" => Ok(Self::Hev1),
            _ => Err("use hvc1 or hev1"),
        }
    }
}

/// The NAL units in a record's arrays, in order. The functions below need a record that passes this.
pub(crate) fn units_of_record(record: &[u8]) -> Result<Vec<Nal<'_>>, Malformed> {
    read_arrays(record).ok_or_else(|| Malformed::new("the HEVC configuration record is cut off"))
}

fn read_arrays(record: &[u8]) -> Option<Vec<Nal<'_>>> {
    let mut rest = record.get(LAYERS_AND_LENGTH + 1..)?;
    let mut units = Vec::new();
    let array_count = *rest.split_off_first()?;
    for _ in 0..array_count {
        let _unit_type = rest.split_off_first()?;
        let unit_count = big_endian(rest.split_off(..2)?);
        for _ in 0..unit_count {
            let length = big_endian(rest.split_off(..2)?);
            if let Some(unit) = Nal::new(rest.split_off(..length)?) {
                units.push(unit);
            }
        }
    }
    Some(units)
}

/// `None` if the record does not say.
pub(super) fn temporal_layers(record: &[u8]) -> Option<u8> {
    let count = record[LAYERS_AND_LENGTH] >> LAYERS_SHIFT & LAYERS_MASK;
    (count > 0).then_some(count)
}

pub(super) fn set_temporal_layers(record: &mut [u8], count: u8) {
    record[LAYERS_AND_LENGTH] &= !(LAYERS_MASK << LAYERS_SHIFT);
    record[LAYERS_AND_LENGTH] |= count << LAYERS_SHIFT;
}

/// The size of the length before each NAL unit of a sample.
pub(super) fn length_size(record: &[u8]) -> usize {
    usize::from(record[LAYERS_AND_LENGTH] & 3) + 1
}

/// The RFC 6381 string, by annex E of ISO/IEC 14496-15.
pub(super) fn codec_string(entry: HevcEntry, record: &[u8]) -> String {
    let entry = entry.name().escape_ascii();
    let space = ["", "A", "B", "C"][usize::from(record[1] >> 6)];
    let tier = if record[1] & 0x20 == 0 { 'L' } else { 'H' };
    let profile = record[1] & 0x1f;
    let compatibility = (big_endian(&record[2..6]) as u32).reverse_bits();
    let level = record[12];
    // Trailing zero bytes are omitted.
    let constraints = &record[6..12];
    let used = constraints.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    let constraints: String = constraints[..used].iter().map(|byte| format!(".{byte:X}")).collect();
    format!("{entry}.{space}{profile}.{compatibility:X}.{tier}{level}{constraints}")
}
