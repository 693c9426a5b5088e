//! NAL units (ITU-T H.265, 7.3.1), and the SEI messages in them.

use std::num::NonZeroUsize;

use h264_reader::rbsp::{BitReader, ByteReader};

use crate::error::Malformed;

pub(crate) const VPS: u8 = 32;
pub(crate) const SPS: u8 = 33;
pub(crate) const PPS: u8 = 34;
pub(crate) const DELIMITER: u8 = 35;
pub(crate) const PREFIX_SEI: u8 = 39;
pub(crate) const SUFFIX_SEI: u8 = 40;

const HEADER_SIZE: NonZeroUsize = NonZeroUsize::new(2).unwrap();
const REGISTERED_DATA: u8 = 4;
/// The United States, ATSC, and its code for `cc_data` (A/53, part 4).
const CAPTIONS: &[u8] = b"\xb5\x00\x31GA94\x03";
const ALTERNATIVE_TRANSFER: u8 = 147;

/// It has at least its header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Nal<'a>(&'a [u8]);

impl<'a> Nal<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Option<Self> {
        (bytes.len() >= HEADER_SIZE.get()).then_some(Self(bytes))
    }

    /// The units of a sample, each of which follows its length.
    pub(crate) fn all_in(mut sample: &'a [u8], length_size: usize) -> Result<Vec<Self>, Malformed> {
        let mut units = Vec::new();
        while !sample.is_empty() {
            let length = sample.split_off(..length_size).map(big_endian);
            let unit = length.and_then(|length| sample.split_off(..length));
            units.extend(Self::new(unit.ok_or_else(|| Malformed::new("a NAL unit is cut off"))?));
        }
        Ok(units)
    }

    /// The units before the first slice of an access unit in which each follows a start code.
    pub(crate) fn leading_in_byte_stream(mut stream: &'a [u8]) -> Vec<Self> {
        let start_code = |bytes: &[u8]| bytes.windows(3).position(|three| three == [0, 0, 1]);
        let mut units = Vec::new();
        while let Some(unit) = start_code(stream).and_then(|at| Self::new(&stream[at + 3..])) {
            if unit.is_slice() {
                units.push(unit);
                break;
            }
            stream = unit.0;
            units.extend(Self::new(&stream[..start_code(stream).unwrap_or(stream.len())]));
        }
        units
    }

    pub(crate) fn bytes(self) -> &'a [u8] {
        self.0
    }

    pub(crate) fn kind(self) -> u8 {
        self.0[0] >> 1 & 0x3f
    }

    pub(crate) fn temporal_id(self) -> u8 {
        (self.0[1] & 7).saturating_sub(1)
    }

    pub(crate) fn is_slice(self) -> bool {
        self.kind() < VPS
    }

    pub(crate) fn is_parameter_set(self) -> bool {
        (VPS..=PPS).contains(&self.kind())
    }

    /// A slice of a picture at which decoding can start: BLA, IDR or CRA.
    pub(crate) fn is_random_access(self) -> bool {
        (16..=21).contains(&self.kind())
    }

    /// A slice of a BLA or IDR picture, each of which begins a coded video sequence.
    pub(crate) fn begins_sequence(self) -> bool {
        (16..=20).contains(&self.kind())
    }

    /// A slice of a RASL picture, which needs pictures from before the sync sample that it follows.
    pub(crate) fn is_skipped_leading(self) -> bool {
        matches!(self.kind(), 8 | 9)
    }

    /// The payload, without the bytes that prevent start codes.
    pub(crate) fn bits(self) -> BitReader<ByteReader<&'a [u8]>> {
        BitReader::new(ByteReader::skipping_bytes(self.0, HEADER_SIZE))
    }

    /// What an alternative_transfer_characteristics message in this unit prefers to the VUI's value.
    pub(crate) fn preferred_transfer(self) -> Option<u8> {
        self.message(ALTERNATIVE_TRANSFER)?.first().copied()
    }

    pub(crate) fn has_captions(self) -> bool {
        self.message(REGISTERED_DATA).is_some_and(|data| data.starts_with(CAPTIONS))
    }

    /// The first SEI message of this payload type.
    fn message(self, wanted: u8) -> Option<Vec<u8>> {
        if self.kind() != PREFIX_SEI {
            return None;
        }
        let mut payload = Vec::new();
        std::io::copy(&mut ByteReader::skipping_bytes(self.0, HEADER_SIZE), &mut payload).ok();
        let mut rest = &payload[..];
        loop {
            let (kind, size) = (sei_number(&mut rest)?, sei_number(&mut rest)?);
            let message = rest.split_off(..size)?;
            if kind == usize::from(wanted) {
                return Some(message.to_vec());
            }
        }
    }
}

pub(crate) fn big_endian(bytes: &[u8]) -> usize {
    bytes.iter().fold(0, |number, &byte| number << 8 | usize::from(byte))
}

/// A sum of bytes, of which all but the last are 255.
fn sei_number(bytes: &mut &[u8]) -> Option<usize> {
    let count = bytes.iter().position(|&byte| byte != 0xff)? + 1;
    Some(bytes.split_off(..count)?.iter().map(|&byte| usize::from(byte)).sum())
}

/// A prefix SEI unit with one message, whose payload is shorter than 255 bytes.
pub(super) fn sei(kind: u8, payload: &[u8]) -> Vec<u8> {
    const STOP_BIT: u8 = 0x80;
    let mut unit = vec![PREFIX_SEI << 1, 1];
    for &byte in [kind, payload.len() as u8].iter().chain(payload).chain(&[STOP_BIT]) {
        unit.extend((byte <= 3 && unit.ends_with(&[0, 0])).then_some(3));
        unit.push(byte);
    }
    unit
}

pub(super) fn alternative_transfer(preferred: u8) -> Vec<u8> {
    sei(ALTERNATIVE_TRANSFER, &[preferred])
}

/// One picture has room for 31 triplets.
pub(super) fn captions(cc_data: &[[u8; 3]]) -> Vec<u8> {
    const IS_TO_BE_READ: u8 = 0x40;
    let cc_data = &cc_data[..cc_data.len().min(31)];
    let head = [IS_TO_BE_READ | cc_data.len() as u8, 0xff];
    sei(REGISTERED_DATA, &[CAPTIONS, &head, cc_data.as_flattened(), &[0xff]].concat())
}
