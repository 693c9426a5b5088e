//! Reads and writes messages as bytes.
//!
//! ```text
//! message   type  size  payload      type and size: any number of FF bytes, plus a last byte
//! payload   fields  1  0...          a stop bit, then zeros up to a byte boundary
//! ```

use std::io;

use bitstream_io::{BigEndian, BitRead, BitReader, BitWrite, BitWriter};

use crate::exp_golomb::{MAX_UE, UeField};
use crate::message::{Blocks, MAX_FURTHER_PICTURES, Message};

/// The values of `payloadType`.
mod payload_type {
    pub(super) const GOOD_PICTURES: usize = 0;
    pub(super) const LOST_PICTURES: usize = 1;
    pub(super) const LOST_BLOCKS: usize = 2;
    pub(super) const PARAMETER_SET_CRC: usize = 3;
    pub(super) const ALL_PARAMETER_SETS_CRC: usize = 4;
    pub(super) const RESET: usize = 5;
    pub(super) const FIRST_RESERVED: usize = 6;
}

const FURTHER_PICTURES: UeField = UeField { name: "count of further pictures", max: MAX_FURTHER_PICTURES };
const PARTITION: UeField = UeField { name: "partition", max: 15 };
const SET_TYPE: UeField = UeField { name: "set type", max: 15 };
const SET_ID: UeField = UeField { name: "set id", max: u16::MAX as u32 };
const BLOCK: UeField = UeField { name: "block", max: MAX_UE };

type PayloadReader<'a> = BitReader<&'a [u8], BigEndian>;
type PayloadWriter = BitWriter<Vec<u8>, BigEndian>;

/// Bytes that are not messages, or a message with a field out of range.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the H.271 message at byte {offset} {cause}")]
pub struct Malformed {
    offset: usize,
    cause: String,
}

impl Malformed {
    fn at(offset: usize, error: &io::Error) -> Self {
        let cause = match error.kind() {
            io::ErrorKind::UnexpectedEof => "is cut off".to_owned(),
            _ => error.to_string(),
        };
        Self { offset, cause }
    }
}

/// Reads one or more messages.
pub fn read(bytes: &[u8]) -> Result<Vec<Message>, Malformed> {
    let mut rest = bytes;
    let mut messages = Vec::new();
    loop {
        let offset = bytes.len() - rest.len();
        messages.push(read_message(&mut rest).map_err(|error| Malformed::at(offset, &error))?);
        if rest.is_empty() {
            return Ok(messages);
        }
    }
}

/// Writes the messages one after another. A reserved message gets a payload of zeros.
pub fn write(messages: &[Message]) -> Result<Vec<u8>, Malformed> {
    let mut bytes = Vec::new();
    for message in messages {
        let payload = write_payload(message).map_err(|error| Malformed::at(bytes.len(), &error))?;
        write_header_field(&mut bytes, payload_type_of(message));
        write_header_field(&mut bytes, payload.len());
        bytes.extend(payload);
    }
    Ok(bytes)
}

fn require(condition: bool, cause: &str) -> io::Result<()> {
    if condition { Ok(()) } else { Err(io::Error::other(cause)) }
}

/// Reads a type or a size: the sum of its bytes, of which all but the last are 255.
fn read_header_field(rest: &mut &[u8]) -> io::Result<usize> {
    let last = rest.iter().position(|&byte| byte != 0xff).ok_or(io::ErrorKind::UnexpectedEof)?;
    let value = 255 * last + usize::from(rest[last]);
    *rest = &rest[last + 1..];
    Ok(value)
}

fn write_header_field(bytes: &mut Vec<u8>, value: usize) {
    bytes.extend(std::iter::repeat_n(0xff, value / 255));
    bytes.push((value % 255) as u8);
}

fn read_message(rest: &mut &[u8]) -> io::Result<Message> {
    let number = read_header_field(rest)?;
    let size = read_header_field(rest)?;
    let payload = rest.split_off(..size).ok_or(io::ErrorKind::UnexpectedEof)?;
    let mut bits = PayloadReader::new(payload);
    let message = match number {
        payload_type::GOOD_PICTURES => {
            let mut pictures = vec![bits.read_to()?];
            for _ in 0..FURTHER_PICTURES.read(&mut bits)? {
                pictures.push(bits.read_to()?);
            }
            Message::GoodPictures { pictures }
        }
        payload_type::LOST_PICTURES => {
            Message::LostPictures { picture: bits.read_to()?, following: FURTHER_PICTURES.read(&mut bits)? }
        }
        payload_type::LOST_BLOCKS => Message::LostBlocks {
            picture: bits.read_to()?,
            partition: PARTITION.read(&mut bits)?,
            blocks: read_blocks(&mut bits)?,
        },
        payload_type::PARAMETER_SET_CRC => Message::ParameterSetCrc {
            picture: bits.read_to()?,
            set_type: SET_TYPE.read(&mut bits)?,
            crc: bits.read_to()?,
            set_id: SET_ID.read(&mut bits)? as u16,
        },
        payload_type::ALL_PARAMETER_SETS_CRC => Message::AllParameterSetsCrc {
            picture: bits.read_to()?,
            set_type: SET_TYPE.read(&mut bits)?,
            crc: bits.read_to()?,
        },
        payload_type::RESET => Message::Reset,
        payload_type::FIRST_RESERVED.. => return Ok(Message::Reserved { number, size }),
    };
    read_trailing_bits(bits)?;
    Ok(message)
}

fn read_blocks(bits: &mut PayloadReader) -> io::Result<Blocks> {
    let is_run = bits.read_bit()?;
    let first = BLOCK.read(bits)?;
    let second = BLOCK.read(bits)?;
    if is_run {
        return Ok(Blocks::Run { first, count: second + 1 });
    }
    require(first <= second, "has a rectangle that ends before it starts")?;
    Ok(Blocks::Rectangle { top_left: first, bottom_right: second })
}

fn read_trailing_bits(mut bits: PayloadReader) -> io::Result<()> {
    require(bits.read_bit()?, "lacks its stop bit")?;
    while !bits.byte_aligned() {
        require(!bits.read_bit()?, "has a 1 after its stop bit")?;
    }
    require(bits.into_reader().is_empty(), "has bytes after its stop bit")
}

fn payload_type_of(message: &Message) -> usize {
    match *message {
        Message::GoodPictures { .. } => payload_type::GOOD_PICTURES,
        Message::LostPictures { .. } => payload_type::LOST_PICTURES,
        Message::LostBlocks { .. } => payload_type::LOST_BLOCKS,
        Message::ParameterSetCrc { .. } => payload_type::PARAMETER_SET_CRC,
        Message::AllParameterSetsCrc { .. } => payload_type::ALL_PARAMETER_SETS_CRC,
        Message::Reset => payload_type::RESET,
        Message::Reserved { number, .. } => number,
    }
}

fn write_payload(message: &Message) -> io::Result<Vec<u8>> {
    let mut bits = PayloadWriter::new(Vec::new());
    match *message {
        Message::GoodPictures { ref pictures } => {
            let (&first, further) =
                pictures.split_first().ok_or_else(|| io::Error::other("names no picture"))?;
            bits.write_from(first)?;
            FURTHER_PICTURES.write(&mut bits, further.len() as u64)?;
            for &picture in further {
                bits.write_from(picture)?;
            }
        }
        Message::LostPictures { picture, following } => {
            bits.write_from(picture)?;
            FURTHER_PICTURES.write(&mut bits, following.into())?;
        }
        Message::LostBlocks { picture, partition, blocks } => {
            bits.write_from(picture)?;
            PARTITION.write(&mut bits, partition.into())?;
            write_blocks(&mut bits, blocks)?;
        }
        Message::ParameterSetCrc { picture, set_type, crc, set_id } => {
            bits.write_from(picture)?;
            SET_TYPE.write(&mut bits, set_type.into())?;
            bits.write_from(crc)?;
            SET_ID.write(&mut bits, set_id.into())?;
        }
        Message::AllParameterSetsCrc { picture, set_type, crc } => {
            bits.write_from(picture)?;
            SET_TYPE.write(&mut bits, set_type.into())?;
            bits.write_from(crc)?;
        }
        Message::Reset => {}
        Message::Reserved { number, size } => {
            require(number >= payload_type::FIRST_RESERVED, "has a type that is not reserved")?;
            return Ok(vec![0; size]);
        }
    }
    bits.write_bit(true)?; // the stop bit
    bits.byte_align()?;
    Ok(bits.into_writer())
}

fn write_blocks(bits: &mut PayloadWriter, blocks: Blocks) -> io::Result<()> {
    match blocks {
        Blocks::Run { first, count } => {
            require(count > 0, "names no block")?;
            bits.write_bit(true)?;
            BLOCK.write(bits, first.into())?;
            BLOCK.write(bits, (count - 1).into())
        }
        Blocks::Rectangle { top_left, bottom_right } => {
            require(top_left <= bottom_right, "names no block")?;
            bits.write_bit(false)?;
            BLOCK.write(bits, top_left.into())?;
            BLOCK.write(bits, bottom_right.into())
        }
    }
}
