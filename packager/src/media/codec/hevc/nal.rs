//! NAL units (ITU-T H.265, 7.3.1), and the SEI messages in them.

use std::num::NonZeroUsize;

use h264_reader::rbsp::{BitReader, ByteReader};

use crate::error::Malformed;

// The values of `nal_unit_type` (table 7-1). Those below `VPS` are slices.
const RASL_N: u8 = 8;
const RASL_R: u8 = 9;
const BLA_W_LP: u8 = 16;
const IDR_N_LP: u8 = 20;
const CRA: u8 = 21;
pub(crate) const VPS: u8 = 32;
pub(super) const SPS: u8 = 33;
pub(crate) const PPS: u8 = 34;
pub(super) const DELIMITER: u8 = 35;
pub(super) const END_OF_SEQUENCE: u8 = 36;
pub(super) const END_OF_BITSTREAM: u8 = 37;
pub(crate) const PREFIX_SEI: u8 = 39;
pub(crate) const SUFFIX_SEI: u8 = 40;

pub(crate) const PARAMETER_SETS: [u8; 3] = [VPS, SPS, PPS];
/// The bits of `nuh_temporal_id_plus1` in the second byte.
pub(super) const TEMPORAL_ID_MASK: u8 = 7;

const HEADER_SIZE: NonZeroUsize = NonZeroUsize::new(2).unwrap();
const SEI_REGISTERED_USER_DATA: u8 = 4;
/// The United States, ATSC, and its code for `cc_data` (A/53, part 4).
const ATSC_CAPTIONS_PREFIX: &[u8] = b"\xb5\x00\x31GA94\x03";
const SEI_ALTERNATIVE_TRANSFER: u8 = 147;

/// A NAL unit, which has at least its header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Nal<'a>(&'a [u8]);

impl<'a> Nal<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Option<Self> {
        (bytes.len() >= HEADER_SIZE.get()).then_some(Self(bytes))
    }

    /// The units of a sample, each of which follows its length.
    pub(crate) fn split_length_prefixed(
        mut sample: &'a [u8],
        length_size: usize,
    ) -> Result<Vec<Self>, Malformed> {
        let mut units = Vec::new();
        while !sample.is_empty() {
            let cut_off = || Malformed::new("a NAL unit is cut off");
            let length = big_endian(sample.split_off(..length_size).ok_or_else(cut_off)?);
            if let Some(unit) = Self::new(sample.split_off(..length).ok_or_else(cut_off)?) {
                units.push(unit);
            }
        }
        Ok(units)
    }

    /// The units of an Annex B access unit, up to its first slice. That runs to the end of `stream`.
    pub(crate) fn split_annex_b_to_first_slice(mut stream: &'a [u8]) -> Vec<Self> {
        let start_code = |bytes: &[u8]| bytes.windows(3).position(|three| three == [0, 0, 1]);
        let mut units = Vec::new();
        while let Some(unit) = start_code(stream).and_then(|at| Self::new(&stream[at + 3..])) {
            if unit.is_slice() {
                units.push(unit);
                break;
            }
            stream = unit.0;
            let end = start_code(stream).unwrap_or(stream.len());
            if let Some(unit) = Self::new(&stream[..end]) {
                units.push(unit);
            }
        }
        units
    }

    pub(crate) fn bytes(self) -> &'a [u8] {
        self.0
    }

    pub(crate) fn kind(self) -> u8 {
        self.0[0] >> 1 & 0x3f
    }

    pub(super) fn layer_id(self) -> u8 {
        (self.0[0] & 1) << 5 | self.0[1] >> 3
    }

    pub(crate) fn temporal_id(self) -> u8 {
        (self.0[1] & TEMPORAL_ID_MASK).saturating_sub(1)
    }

    pub(crate) fn is_slice(self) -> bool {
        self.kind() < VPS
    }

    pub(crate) fn is_parameter_set(self) -> bool {
        (VPS..=PPS).contains(&self.kind())
    }

    /// A slice of a picture at which decoding can start: BLA, IDR or CRA.
    pub(crate) fn is_random_access(self) -> bool {
        (BLA_W_LP..=CRA).contains(&self.kind())
    }

    /// A slice of a BLA or IDR picture, each of which begins a coded video sequence.
    pub(crate) fn begins_sequence(self) -> bool {
        (BLA_W_LP..=IDR_N_LP).contains(&self.kind())
    }

    /// A slice of a RASL picture, which needs pictures from before the keyframe that it follows.
    pub(crate) fn is_rasl(self) -> bool {
        matches!(self.kind(), RASL_N | RASL_R)
    }

    /// The payload, without its emulation prevention bytes.
    pub(crate) fn bits(self) -> BitReader<ByteReader<&'a [u8]>> {
        BitReader::new(ByteReader::skipping_bytes(self.0, HEADER_SIZE))
    }

    /// What an alternative_transfer_characteristics message in this unit prefers to the VUI's value.
    pub(crate) fn preferred_transfer(self) -> Option<u8> {
        self.find_sei_message(SEI_ALTERNATIVE_TRANSFER)?.first().copied()
    }

    pub(crate) fn has_captions(self) -> bool {
        self.find_sei_message(SEI_REGISTERED_USER_DATA)
            .is_some_and(|data| data.starts_with(ATSC_CAPTIONS_PREFIX))
    }

    /// The first SEI message of this payload type.
    fn find_sei_message(self, wanted: u8) -> Option<Vec<u8>> {
        if self.kind() != PREFIX_SEI {
            return None;
        }
        let mut payload = Vec::new();
        // A unit that is corrupt further on still gives the messages before that.
        std::io::copy(&mut ByteReader::skipping_bytes(self.0, HEADER_SIZE), &mut payload).ok();
        let mut rest = &payload[..];
        loop {
            let kind = read_sei_number(&mut rest)?;
            let size = read_sei_number(&mut rest)?;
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
fn read_sei_number(bytes: &mut &[u8]) -> Option<usize> {
    let count = bytes.iter().position(|&byte| byte != 0xff)? + 1;
    Some(bytes.split_off(..count)?.iter().map(|&byte| usize::from(byte)).sum())
}

/// A prefix SEI unit with one message, whose payload is shorter than 255 bytes.
fn write_sei(kind: u8, payload: &[u8]) -> Vec<u8> {
    const EMULATION_PREVENTION: u8 = 3;
    const STOP_BIT: u8 = 0x80;
    let mut unit = vec![PREFIX_SEI << 1, 1];
    for &byte in [kind, payload.len() as u8].iter().chain(payload).chain(&[STOP_BIT]) {
        if byte <= 3 && unit.ends_with(&[0, 0]) {
            unit.push(EMULATION_PREVENTION);
        }
        unit.push(byte);
    }
    unit
}

pub(super) fn alternative_transfer_sei(preferred: u8) -> Vec<u8> {
    write_sei(SEI_ALTERNATIVE_TRANSFER, &[preferred])
}

/// Triplets that do not fit into one picture are dropped.
pub(super) fn captions_sei(cc_data: &[[u8; 3]]) -> Vec<u8> {
    const PROCESS_CC_DATA_FLAG: u8 = 0x40;
    const MAX_TRIPLETS: usize = 31;
    let cc_data = &cc_data[..cc_data.len().min(MAX_TRIPLETS)];
    let header = [PROCESS_CC_DATA_FLAG | cc_data.len() as u8, 0xff];
    write_sei(
        SEI_REGISTERED_USER_DATA,
        &[ATSC_CAPTIONS_PREFIX, &header, cc_data.as_flattened(), &[0xff]].concat(),
    )
}
