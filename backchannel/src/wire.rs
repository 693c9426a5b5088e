//! ```text
//! message   type  size  payload      type and size: any number of FF bytes, plus a last byte
//! payload   fields  1  0...          to a byte boundary; `ue` fields are Exp-Golomb
//! ```

use std::io;

use bitstream_io::{BigEndian, BitRead, BitReader, BitWrite, BitWriter};

use crate::{Blocks, Message};

const MOST_FURTHER_PICTURES: u32 = 31;
const LAST_PARTITION: u32 = 15;
const LAST_SET_TYPE: u32 = 15;
/// The largest value whose Exp-Golomb code has under 32 leading zeros.
const LARGEST_UE: u32 = u32::MAX - 1;
const FIRST_RESERVED: usize = 6;

/// Bytes that are not messages, or a message with a field out of range.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the H.271 message at byte {offset} {fault}")]
pub struct Malformed {
    offset: usize,
    fault: String,
}

/// Reads one or more messages.
pub fn read(bytes: &[u8]) -> Result<Vec<Message>, Malformed> {
    let (mut rest, mut messages) = (bytes, Vec::new());
    while !rest.is_empty() || messages.is_empty() {
        let offset = bytes.len() - rest.len();
        messages.push(read_message(&mut rest).map_err(|error| malformed(offset, &error))?);
    }
    Ok(messages)
}

/// A reserved message gets a payload of zeros.
pub fn write(messages: &[Message]) -> Result<Vec<u8>, Malformed> {
    let mut bytes = Vec::new();
    for message in messages {
        let (number, payload) = write_payload(message).map_err(|error| malformed(bytes.len(), &error))?;
        for value in [number, payload.len()] {
            bytes.extend(std::iter::repeat_n(0xff, value / 255).chain([(value % 255) as u8]));
        }
        bytes.extend(payload);
    }
    Ok(bytes)
}

fn malformed(offset: usize, error: &io::Error) -> Malformed {
    let is_cut = error.kind() == io::ErrorKind::UnexpectedEof;
    Malformed { offset, fault: if is_cut { "is cut off".to_owned() } else { error.to_string() } }
}

fn require(holds: bool, fault: &str) -> io::Result<()> {
    if holds { Ok(()) } else { Err(io::Error::other(fault)) }
}

fn at_most(most: u32, field: &str, value: u64) -> io::Result<u32> {
    let allowed = u32::try_from(value).ok().filter(|&value| value <= most);
    allowed.ok_or_else(|| io::Error::other(format!("has {value} as its {field}, which ends at {most}")))
}

fn read_message(rest: &mut &[u8]) -> io::Result<Message> {
    let mut sum = || {
        let last = rest.iter().position(|&byte| byte != 0xff).ok_or(io::ErrorKind::UnexpectedEof)?;
        let value = 255 * last + usize::from(rest[last]);
        *rest = &rest[last + 1..];
        io::Result::Ok(value)
    };
    let (number, size) = (sum()?, sum()?);
    let mut fields = Fields::new(rest.split_off(..size).ok_or(io::ErrorKind::UnexpectedEof)?);
    let message = match number {
        0 => {
            let first = fields.u32()?;
            let further = fields.ue(MOST_FURTHER_PICTURES, "count of further pictures")?;
            let pictures = [Ok(first)].into_iter().chain((0..further).map(|_| fields.u32()));
            Message::GoodPictures { pictures: pictures.collect::<io::Result<_>>()? }
        }
        1 => Message::LostPictures {
            picture: fields.u32()?,
            following: fields.ue(MOST_FURTHER_PICTURES, "count of further pictures")?,
        },
        2 => Message::LostBlocks {
            picture: fields.u32()?,
            partition: fields.ue(LAST_PARTITION, "partition")?,
            blocks: fields.blocks()?,
        },
        3 => Message::ParameterSetCrc {
            picture: fields.u32()?,
            set_type: fields.ue(LAST_SET_TYPE, "set type")?,
            crc: fields.0.read_to()?,
            set_id: fields.ue(u16::MAX.into(), "set id")? as u16,
        },
        4 => Message::AllParameterSetsCrc {
            picture: fields.u32()?,
            set_type: fields.ue(LAST_SET_TYPE, "set type")?,
            crc: fields.0.read_to()?,
        },
        5 => Message::Reset,
        FIRST_RESERVED.. => return Ok(Message::Reserved { number, size }),
    };
    fields.finish().map(|()| message)
}

pub(crate) struct Fields<'a>(BitReader<&'a [u8], BigEndian>);

impl<'a> Fields<'a> {
    pub fn new(payload: &'a [u8]) -> Self {
        Self(BitReader::new(payload))
    }

    fn u32(&mut self) -> io::Result<u32> {
        self.0.read_to()
    }

    pub fn ue(&mut self, most: u32, field: &str) -> io::Result<u32> {
        let zeros = self.0.read_unary::<1>()?;
        require(zeros < 32, "has an Exp-Golomb code of over 32 bits")?;
        at_most(most, field, (1 << zeros) - 1 + self.0.read_var::<u64>(zeros)?)
    }

    fn blocks(&mut self) -> io::Result<Blocks> {
        let is_run = self.0.read_bit()?;
        let (first, second) = (self.ue(LARGEST_UE, "block")?, self.ue(LARGEST_UE, "block")?);
        if is_run {
            return Ok(Blocks::Run { first, count: second + 1 });
        }
        require(first <= second, "has a rectangle that ends before it starts")?;
        Ok(Blocks::Rectangle { top_left: first, bottom_right: second })
    }

    fn finish(mut self) -> io::Result<()> {
        require(self.0.read_bit()?, "lacks its stop bit")?;
        while !self.0.byte_aligned() {
            require(!self.0.read_bit()?, "has a 1 after its stop bit")?;
        }
        require(self.0.into_reader().is_empty(), "has bytes after its stop bit")
    }
}

type Bits = BitWriter<Vec<u8>, BigEndian>;

/// Returns the type's number too.
fn write_payload(message: &Message) -> io::Result<(usize, Vec<u8>)> {
    let mut bits = Bits::new(Vec::new());
    message.pictures().iter().take(1).try_for_each(|&picture| bits.write_from(picture))?;
    let number = match *message {
        Message::GoodPictures { ref pictures } => {
            let (_, further) = pictures.split_first().ok_or_else(|| io::Error::other("names no picture"))?;
            write_ue(&mut bits, MOST_FURTHER_PICTURES, "count of further pictures", further.len() as u64)?;
            further.iter().try_for_each(|&picture| bits.write_from(picture))?;
            0
        }
        Message::LostPictures { following, .. } => {
            write_ue(&mut bits, MOST_FURTHER_PICTURES, "count of further pictures", following.into())?;
            1
        }
        Message::LostBlocks { partition, blocks, .. } => {
            write_ue(&mut bits, LAST_PARTITION, "partition", partition.into())?;
            write_blocks(&mut bits, blocks)?;
            2
        }
        Message::ParameterSetCrc { set_type, crc, set_id, .. } => {
            write_ue(&mut bits, LAST_SET_TYPE, "set type", set_type.into())?;
            bits.write_from(crc)?;
            write_ue(&mut bits, u16::MAX.into(), "set id", set_id.into())?;
            3
        }
        Message::AllParameterSetsCrc { set_type, crc, .. } => {
            write_ue(&mut bits, LAST_SET_TYPE, "set type", set_type.into())?;
            bits.write_from(crc)?;
            4
        }
        Message::Reset => 5,
        Message::Reserved { number, size } => {
            require(number >= FIRST_RESERVED, "has a type that is not reserved")?;
            return Ok((number, vec![0; size]));
        }
    };
    bits.write_bit(true)?;
    bits.byte_align()?;
    Ok((number, bits.into_writer()))
}

fn write_blocks(bits: &mut Bits, blocks: Blocks) -> io::Result<()> {
    let (is_run, first, second) = match blocks {
        Blocks::Run { first, count } => (true, first, count.checked_sub(1)),
        Blocks::Rectangle { top_left, bottom_right } => {
            (false, top_left, (top_left <= bottom_right).then_some(bottom_right))
        }
    };
    let second = second.ok_or_else(|| io::Error::other("names no block"))?;
    bits.write_bit(is_run)?;
    [first, second].into_iter().try_for_each(|value| write_ue(bits, LARGEST_UE, "block", value.into()))
}

fn write_ue(bits: &mut Bits, most: u32, field: &str, value: u64) -> io::Result<()> {
    let code = u64::from(at_most(most, field, value)?) + 1;
    bits.write_var(2 * code.ilog2() + 1, code)
}
