//! HEVC in MP4 (ISO/IEC 14496-15, clause 8): the `hvcC` record, and what each sample entry asks of samples.

mod compat;
mod headers;
pub(crate) mod nal;
mod sps;
mod writer;

use std::str::FromStr;

use bytes::Bytes;
use serde::Deserialize;

pub use self::headers::HevcHeaders;
use self::nal::{Nal, big_endian};
pub(crate) use self::sps::Sequence;
pub use self::writer::{HevcPicture, HevcWriter};
use crate::error::Malformed;
use crate::media::DvbProfile;

/// Where the record has its count of temporal layers and the size of a NAL unit's length.
const LAYERS_AND_LENGTH: usize = 21;

/// Where the parameter sets stand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HevcEntry {
    /// In the init segment alone, as Apple's players need.
    #[default]
    Hvc1,
    /// In each sync sample too, where they may change.
    Hev1,
}

impl HevcEntry {
    pub(crate) fn name(self) -> &'static [u8; 4] {
        if self == Self::Hvc1 { b"hvc1" } else { b"hev1" }
    }
}

impl FromStr for HevcEntry {
    type Err = &'static str;
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        [Self::Hvc1, Self::Hev1]
            .into_iter()
            .find(|entry| entry.name() == text.as_bytes())
            .ok_or("use hvc1 or hev1")
    }
}

/// An HEVC sample entry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hevc {
    pub entry: HevcEntry,
    /// Which players an MPD offers it to, if it is HLG10.
    pub dvb_profile: DvbProfile,
    /// The body of `hvcC`.
    pub(crate) record: Bytes,
    /// Another writer's `hev1` may have it in the samples alone.
    pub(crate) sequence: Option<Sequence>,
    pub(crate) preferred_transfer: Option<u8>,
}

impl Hevc {
    pub(crate) fn new(entry: HevcEntry, dvb_profile: DvbProfile, record: Bytes) -> Result<Self, Malformed> {
        let headers = HevcHeaders::from_record(&record)?;
        let (sequence, preferred_transfer) = (headers.sequence().cloned(), headers.preferred_transfer());
        Ok(Self { entry, dvb_profile, record, sequence, preferred_transfer })
    }

    /// How many temporal layers the track holds; `None` if the record does not say.
    pub(crate) fn temporal_layers(&self) -> Option<u8> {
        Some(self.record[LAYERS_AND_LENGTH] >> 3 & 7).filter(|&count| count > 0)
    }

    /// `None` unless the track is all or part of an encode with several layers.
    pub(crate) fn highest_temporal_id(&self) -> Option<u8> {
        let encoded = self.sequence.as_ref().map(|sequence| sequence.temporal_layers);
        let held = self.temporal_layers().or(encoded)?;
        (encoded.unwrap_or(held) > 1).then_some(held - 1)
    }

    /// The entry for the same encode without its upper layers. The parameter sets still describe them.
    pub fn lowest_layer(&self) -> Self {
        let mut record = self.record.to_vec();
        record[LAYERS_AND_LENGTH] = record[LAYERS_AND_LENGTH] & !(7 << 3) | 1 << 3;
        Self { record: record.into(), ..self.clone() }
    }

    /// Annex E of ISO/IEC 14496-15.
    pub(crate) fn codec_string(&self) -> String {
        let (first, flags, constraints) = (self.record[1], &self.record[2..6], &self.record[6..12]);
        let space = ["", "A", "B", "C"][usize::from(first >> 6)];
        let compatibility = (big_endian(flags) as u32).reverse_bits();
        let tier = if first & 0x20 == 0 { 'L' } else { 'H' };
        let (entry, profile, level) = (self.entry.name().escape_ascii(), first & 0x1f, self.record[12]);
        let used = constraints.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        let constraints: String = constraints[..used].iter().map(|byte| format!(".{byte:X}")).collect();
        format!("{entry}.{space}{profile}.{compatibility:X}.{tier}{level}{constraints}")
    }
}

/// The NAL units in a record's arrays, in their order.
pub(crate) fn units_of_record(record: &[u8]) -> Result<Vec<Nal<'_>>, Malformed> {
    let read = || {
        let (mut rest, mut units) = (record.get(LAYERS_AND_LENGTH + 1..)?, Vec::new());
        for _array in 0..*rest.split_off_first()? {
            for _unit in 0..big_endian(&rest.split_off(..3)?[1..]) {
                let length = big_endian(rest.split_off(..2)?);
                units.extend(Nal::new(rest.split_off(..length)?));
            }
        }
        Some(units)
    };
    read().ok_or_else(|| Malformed::new("the HEVC configuration record is cut off"))
}

#[cfg(test)]
mod tests;
