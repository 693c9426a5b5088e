//! H.264's parameter sets, and the CRCs with which a receiver shows which ones it has.

use std::collections::BTreeMap;

use bitstream_io::{BigEndian, BitReader};

use crate::exp_golomb::UeField;
use crate::message::Message;

/// How one type of parameter set is stored.
struct SetSyntax {
    /// Where its id starts in the NAL unit, in bytes.
    id_offset: usize,
    max_id: u16,
    /// The bits of `avcC`'s count byte that are not reserved.
    count_mask: u8,
}

/// By `set_type`: the SPS, then the PPS.
const SET_TYPES: [SetSyntax; 2] = [
    SetSyntax { id_offset: 4, max_id: 31, count_mask: 0x1f },
    SetSyntax { id_offset: 1, max_id: 255, count_mask: 0xff },
];

/// The bytes of `avcC` before its count of sequence parameter sets.
const AVCC_HEADER_SIZE: usize = 5;

/// CRC-16/AUG-CCITT, computed bit by bit as the standard describes it.
pub fn crc(bytes: &[u8]) -> u16 {
    const POLYNOMIAL: u16 = 0x1021;
    let mut register: u16 = 0xffff;
    for byte in bytes.iter().chain(&[0, 0]) {
        for bit in (0..8).rev() {
            let carry = register >> 15;
            register = (register << 1 | u16::from(byte >> bit & 1)) ^ (carry * POLYNOMIAL);
        }
    }
    register
}

/// NAL units by set type and id, each with the header that the CRC covers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ParameterSets(BTreeMap<(u32, u16), Vec<u8>>);

impl ParameterSets {
    /// Reads the body of an `avcC` box. `None` if it is corrupt.
    pub fn from_avcc(avcc: &[u8]) -> Option<Self> {
        let mut rest = avcc.get(AVCC_HEADER_SIZE..)?;
        let mut sets = BTreeMap::new();
        for (set_type, syntax) in (0..).zip(SET_TYPES) {
            let id_field = UeField { name: "id", max: syntax.max_id.into() };
            let count = rest.split_off_first()? & syntax.count_mask;
            for _ in 0..count {
                let length = u16::from_be_bytes(rest.split_off(..2)?.try_into().ok()?);
                let mut unit = rest.split_off(..length.into())?.to_vec();
                let id =
                    id_field.read(&mut BitReader::endian(unit.get(syntax.id_offset..)?, BigEndian)).ok()?;
                unit[0] = unit[0] & 0x1f | 0x60; // forbidden_zero_bit 0, nal_ref_idc 3
                sets.insert((set_type, id as u16), unit);
            }
        }
        Some(Self(sets))
    }

    /// The messages with which a receiver confirms these sets: the CRC of each.
    pub fn confirmation(&self) -> Vec<Message> {
        let confirm = |(&(set_type, set_id), unit): (_, &Vec<u8>)| Message::ParameterSetCrc {
            picture: 0,
            set_type,
            crc: crc(unit),
            set_id,
        };
        self.0.iter().map(confirm).collect()
    }

    /// The CRC of all sets of a type, in the order of their ids. An unused id counts as its own two bytes.
    /// `None` for a type that H.264 lacks.
    pub fn crc_of_all(&self, set_type: u32) -> Option<u16> {
        let mut bytes = Vec::new();
        for id in 0..=SET_TYPES.get(set_type as usize)?.max_id {
            match self.0.get(&(set_type, id)) {
                Some(unit) => bytes.extend(unit),
                None => bytes.extend(id.to_be_bytes()),
            }
        }
        Some(crc(&bytes))
    }

    /// Whether a receiver's message shows that it has these sets. `None` if the message does not say.
    pub fn agree_with(&self, message: &Message) -> Option<bool> {
        match *message {
            Message::ParameterSetCrc { set_type, .. } if set_type as usize >= SET_TYPES.len() => None,
            Message::ParameterSetCrc { set_type, crc: theirs, set_id, .. } => {
                Some(self.0.get(&(set_type, set_id)).is_some_and(|unit| crc(unit) == theirs))
            }
            Message::AllParameterSetsCrc { set_type, crc, .. } => Some(self.crc_of_all(set_type)? == crc),
            Message::GoodPictures { .. }
            | Message::LostPictures { .. }
            | Message::LostBlocks { .. }
            | Message::Reset
            | Message::Reserved { .. } => None,
        }
    }
}
