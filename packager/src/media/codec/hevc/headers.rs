//! The parameter sets and the colour SEI that are in force at a point of a stream.

use std::collections::BTreeMap;

use bytes::{BufMut, Bytes};
use h264_reader::rbsp::BitRead;

use super::nal::{self, Nal, PPS, PREFIX_SEI, SPS, VPS};
use super::{HevcEntry, LAYERS_AND_LENGTH, Sequence, units_of_record};
use crate::error::Malformed;

#[derive(Clone, Debug, Default)]
pub struct HevcHeaders {
    /// By kind and id, which is also the order in which a decoder needs them.
    sets: BTreeMap<(u8, u32), Bytes>,
    /// The latest.
    sequence: Option<Sequence>,
    /// The record's preferred transfer, which holds wherever the samples state none.
    declared: Option<u8>,
    stated: Option<u8>,
    /// Zero if the record does not say.
    temporal_layers: u8,
    /// `None` in a byte stream.
    length_size: Option<usize>,
}

impl HevcHeaders {
    /// From the body of `hvcC`. The default is for a byte stream, which has none.
    pub fn from_record(record: &[u8]) -> Result<Self, Malformed> {
        let mut headers = Self::default();
        headers.push_record(record).map(|()| headers)
    }

    /// Takes in a record, and keeps the sets that it does not replace.
    pub fn push_record(&mut self, record: &[u8]) -> Result<(), Malformed> {
        let (units, stated) = (units_of_record(record)?, self.stated.take());
        self.learn(&units)?;
        self.declared = std::mem::replace(&mut self.stated, stated);
        self.temporal_layers = record[LAYERS_AND_LENGTH] >> 3 & 7;
        self.length_size = Some(usize::from(record[LAYERS_AND_LENGTH] & 3) + 1);
        Ok(())
    }

    /// Takes in what an access unit says.
    pub fn push_access_unit(&mut self, access_unit: &[u8]) -> Result<(), Malformed> {
        self.learn(&self.units(access_unit)?).map(drop)
    }

    /// What the alternative_transfer_characteristics SEI says.
    pub fn preferred_transfer(&self) -> Option<u8> {
        self.stated.or(self.declared)
    }

    pub(crate) fn sequence(&self) -> Option<&Sequence> {
        self.sequence.as_ref()
    }

    pub(crate) fn units<'a>(&self, access_unit: &'a [u8]) -> Result<Vec<Nal<'a>>, Malformed> {
        match self.length_size {
            Some(size) => Nal::all_in(access_unit, size),
            None => Ok(Nal::leading_in_byte_stream(access_unit)),
        }
    }

    pub(super) fn has_length_size(&self, size: usize) -> bool {
        self.length_size == Some(size)
    }

    /// Returns each parameter set that is not as it was, by kind, and whether it took another's place.
    pub(crate) fn learn(&mut self, units: &[Nal]) -> Result<Vec<(u8, bool)>, Malformed> {
        let stated = units.iter().find_map(|unit| unit.preferred_transfer());
        // The message lasts to the end of its coded video sequence.
        if stated.is_some() || units.iter().any(|unit| unit.begins_sequence()) {
            self.stated = stated;
        }
        let mut changes = Vec::new();
        for &unit in units.iter().filter(|unit| unit.is_parameter_set()) {
            let id = match unit.kind() {
                _ if unit.bytes().len() > u16::MAX.into() => None,
                // Those of another layer, such as an alpha channel, have another syntax.
                _ if unit.bytes()[0] & 1 != 0 || unit.bytes()[1] >> 3 != 0 => {
                    return Err(
                        Malformed::new("HEVC with several views or layers is not supported").unsupported()
                    );
                }
                VPS => unit.bits().read::<4, u32>("").ok(),
                SPS => Some(self.sequence.insert(Sequence::read(unit)?).id),
                _ => unit.bits().read_ue("").ok().filter(|&id| id < 64),
            };
            let id = id.ok_or_else(|| Malformed::new("an HEVC parameter set is damaged"))?;
            // A byte stream may pad a unit with zeros.
            let size = unit.bytes().iter().rposition(|&byte| byte != 0).unwrap_or(0) + 1;
            let set = Bytes::copy_from_slice(&unit.bytes()[..size]);
            let before = self.sets.insert((unit.kind(), id), set.clone());
            changes.extend((before.as_ref() != Some(&set)).then_some((unit.kind(), before.is_some())));
        }
        Ok(changes)
    }

    pub(super) fn sets(&self) -> impl Iterator<Item = &Bytes> {
        self.sets.values()
    }

    fn sets_of(&self, kind: u8) -> Vec<&[u8]> {
        self.sets.range((kind, 0)..(kind + 1, 0)).map(|(_, set)| &set[..]).collect()
    }

    /// Whether one init segment can describe both.
    pub(super) fn is_same_format(&self, other: &Self) -> bool {
        self.sequence == other.sequence && self.preferred_transfer() == other.preferred_transfer()
    }

    pub(super) fn prefer_transfer(&mut self, transfer: u8) {
        self.declared = Some(transfer);
    }

    /// The body of `hvcC`. It has the SEI for `hev1` too, since manifests are made from init segments.
    pub(super) fn record(&self, entry: HevcEntry) -> Result<Bytes, Malformed> {
        let sequence =
            self.sequence.as_ref().filter(|_| [VPS, PPS].iter().all(|&k| !self.sets_of(k).is_empty()));
        let sequence = sequence.ok_or_else(|| Malformed::new("HEVC without its parameter sets"))?;
        let sei = self.preferred_transfer().map(nal::alternative_transfer);
        let mut arrays = [VPS, SPS, PPS].map(|kind| (kind, self.sets_of(kind))).to_vec();
        arrays.extend(sei.as_ref().map(|sei| (PREFIX_SEI, vec![&sei[..]])));
        let layers = match self.temporal_layers {
            0 => sequence.temporal_layers,
            held => held.min(sequence.temporal_layers),
        };
        let [luma, chroma] = sequence.bit_depths.map(|depth| 0xf8 | (depth - 8));

        let mut record = vec![1];
        record.put_slice(&sequence.profile_tier_level);
        record.put_slice(&[0xf0, 0, 0xfc]); // parallelism is not stated
        record.put_slice(&[0xfc | sequence.chroma_format, luma, chroma, 0, 0]); // nor is the frame rate
        record.put_u8(layers.min(7) << 3 | u8::from(sequence.is_nested) << 2 | 3);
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
