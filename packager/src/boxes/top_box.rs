//! Reads a file's top-level boxes one at a time, so that its media need not be touched.

use bytes::Bytes;

use super::reader::{BoxHeader, ReadAt, Reader};
use crate::error::Malformed;

/// Enough for the `moov` of some hours in the unfragmented form.
const MAX_BOX_SIZE: u64 = 16 << 20;

/// `None` at the file's end, and at a box that is cut off.
pub(crate) fn header(file: &impl ReadAt, offset: u64) -> Result<Option<BoxHeader>, Malformed> {
    let length = file.size().saturating_sub(offset).min(BoxHeader::MAX_SIZE as u64);
    if length == 0 {
        return Ok(None);
    }
    Ok(BoxHeader::read(&bytes(file, offset, length)?, offset, file.size()).ok())
}

pub(crate) fn body(file: &impl ReadAt, header: BoxHeader) -> Result<Reader, Malformed> {
    if header.end - header.body > MAX_BOX_SIZE {
        return Err(header.error(format_args!("is over {} MiB", MAX_BOX_SIZE >> 20)));
    }
    Ok(Reader::new(header, bytes(file, header.body, header.end - header.body)?))
}

/// The first whole box of a kind at or after `offset`.
pub(crate) fn find(file: &impl ReadAt, mut offset: u64, kind: &[u8; 4]) -> Result<Option<Reader>, Malformed> {
    while let Some(header) = header(file, offset)? {
        if header.kind == *kind {
            return body(file, header).map(Some);
        }
        offset = header.end;
    }
    Ok(None)
}

pub(crate) fn bytes(file: &impl ReadAt, offset: u64, length: u64) -> Result<Bytes, Malformed> {
    file.read_at(offset, length as usize)
        .map_err(|error| Malformed::new(format!("byte {offset} cannot be read: {error}")))
}
