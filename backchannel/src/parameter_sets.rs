//! H.264's parameter sets, and the CRCs with which a receiver shows which ones it has.

use std::collections::BTreeMap;

use crate::Message;
use crate::wire::Fields;

/// For the SPS and the PPS: where the id starts in the NAL unit, and the largest id.
const SET_TYPES: [(usize, u16); 2] = [(4, 31), (1, 255)];

/// CRC-16/AUG-CCITT, computed as the standard words it.
pub fn crc(bytes: &[u8]) -> u16 {
    let bits = bytes.iter().chain(&[0, 0]).flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1));
    bits.fold(0xffff, |register: u16, bit| (register << 1 | u16::from(bit)) ^ ((register >> 15) * 0x1021))
}

/// NAL units by set type and id, with the header that the CRC covers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ParameterSets(BTreeMap<(u32, u16), Vec<u8>>);

impl ParameterSets {
    /// Reads the body of an `avcC` box. `None` if it is damaged.
    pub fn from_avcc(avcc: &[u8]) -> Option<Self> {
        let (mut rest, mut sets) = (avcc.get(5..)?, BTreeMap::new());
        for (set_type, (id_start, last_id)) in (0..).zip(SET_TYPES) {
            // The count of sequence sets shares its byte with reserved bits.
            for _ in 0..rest.split_off_first()? & last_id as u8 {
                let length = u16::from_be_bytes(rest.split_off(..2)?.try_into().ok()?);
                let mut unit = rest.split_off(..length.into())?.to_vec();
                let id = Fields::new(unit.get(id_start..)?).ue(last_id.into(), "id").ok()?;
                unit[0] = unit[0] & 0x1f | 0x60; // forbidden_zero_bit 0, nal_ref_idc 3
                sets.insert((set_type, id as u16), unit);
            }
        }
        Some(Self(sets))
    }

    /// What a receiver of these sets says: the CRC of each.
    pub fn confirmation(&self) -> Vec<Message> {
        let confirm = |(&(set_type, set_id), unit): (_, &Vec<u8>)| Message::ParameterSetCrc {
            picture: 0,
            set_type,
            crc: crc(unit),
            set_id,
        };
        self.0.iter().map(confirm).collect()
    }

    /// The CRC of all sets of a type, in which an id without a set stands for itself.
    /// `None` for a type that H.264 lacks.
    pub fn crc_of_all(&self, set_type: u32) -> Option<u16> {
        let &(_, last_id) = SET_TYPES.get(set_type as usize)?;
        let unit = |id: u16| self.0.get(&(set_type, id)).cloned().unwrap_or_else(|| id.to_be_bytes().into());
        Some(crc(&(0..=last_id).flat_map(unit).collect::<Vec<u8>>()))
    }

    /// Whether a receiver has these sets, by its message. `None` if the message does not tell.
    pub fn agree_with(&self, message: &Message) -> Option<bool> {
        match *message {
            Message::ParameterSetCrc { set_type, crc: theirs, set_id, .. } => {
                SET_TYPES.get(set_type as usize)?;
                Some(self.0.get(&(set_type, set_id)).is_some_and(|unit| crc(unit) == theirs))
            }
            Message::AllParameterSetsCrc { set_type, crc, .. } => Some(self.crc_of_all(set_type)? == crc),
            _ => None,
        }
    }
}
