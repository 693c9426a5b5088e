//! Detects a truncated file, which most demuxers take for one that has ended.
//!
//! Only containers that state their size can be checked. A transport stream may stop anywhere.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::error::Error;

const MATROSKA_SEGMENT_ID: [u8; 4] = [0x18, 0x53, 0x80, 0x67];
const EBML_ID_SIZE: u64 = 4;
/// The file's header, and the size of the tag before the first, which is zero.
const FLV_FIRST_TAG: u64 = 13;
/// A tag's header, and its own size again after its data.
const FLV_TAG_OVERHEAD: u64 = 11 + 4;
/// Audio, video and script data.
const FLV_TAG_TYPES: [u8; 3] = [8, 9, 18];
const RIFF_HEADER_SIZE: u64 = 8;
/// A writer that cannot seek back leaves a size near the largest there is.
const MIN_RIFF_PLACEHOLDER: u32 = 0x7fff_0000;

/// The bytes at an offset, with zeros past the end of the file. They hold any header that is read here.
type Header = [u8; 16];

#[derive(PartialEq, Eq)]
pub(super) enum SizeCheck {
    Complete,
    /// The file states no size.
    Unknown,
}

pub(super) fn check(path: &Path) -> Result<SizeCheck, Error> {
    let unreadable = |error: std::io::Error| Error::Source(error.to_string());
    let file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    let read = |offset| {
        let mut header = [0; 16];
        file.read_at(&mut header, offset).ok()?;
        Some(header)
    };
    match stated_size(size, read) {
        Some(stated) if stated > size => {
            Err(Error::Source(format!("it is truncated: it has {size} bytes of at least {stated}")))
        }
        Some(_) => Ok(SizeCheck::Complete),
        None => Ok(SizeCheck::Unknown),
    }
}

fn stated_size(size: u64, read: impl Fn(u64) -> Option<Header>) -> Option<u64> {
    let end_of_elements = |mut offset: u64, size_of: fn(Header) -> Option<u64>| {
        while offset < size {
            offset = offset.checked_add(size_of(read(offset)?)?)?;
        }
        Some(offset)
    };
    match read(0)? {
        [_, _, _, _, b'f', b't', b'y', b'p', ..] => end_of_elements(0, mp4_box_size),
        [b'F', b'L', b'V', ..] => end_of_elements(FLV_FIRST_TAG, flv_tag_size),
        [b'R', b'I', b'F', b'F', a, b, c, d, ..] => {
            let stated = u32::from_le_bytes([a, b, c, d]);
            (stated < MIN_RIFF_PLACEHOLDER).then_some(RIFF_HEADER_SIZE + u64::from(stated))
        }
        // Matroska: the EBML header, and then one segment.
        [0x1a, 0x45, 0xdf, 0xa3, after_id @ ..] => {
            let segment = EBML_ID_SIZE + ebml_size(&after_id)?;
            let header = read(segment)?;
            Some(segment + EBML_ID_SIZE + ebml_size(header.strip_prefix(&MATROSKA_SEGMENT_ID)?)?)
        }
        _ => None,
    }
}

/// `None` for what is not a box, which is only something that was appended.
fn mp4_box_size(header: Header) -> Option<u64> {
    let size = match big_endian(&header[..4]) {
        1 => big_endian(&header[8..]),
        size => size,
    };
    let is_box = size >= 8 && header[4..8].iter().all(u8::is_ascii_alphanumeric);
    is_box.then_some(size)
}

fn flv_tag_size(header: Header) -> Option<u64> {
    FLV_TAG_TYPES.contains(&header[0]).then_some(FLV_TAG_OVERHEAD + big_endian(&header[1..4]))
}

/// The size of an element's data, with that of the field that states it (RFC 8794, 4). All ones mean unknown.
fn ebml_size(field: &[u8]) -> Option<u64> {
    let width = field.first().filter(|&&first| first != 0)?.leading_zeros() as usize + 1;
    let all_ones = (1 << (7 * width)) - 1;
    let size = big_endian(field.get(..width)?) & all_ones;
    (size != all_ones).then_some(width as u64 + size)
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stated(file: &[u8]) -> Option<u64> {
        let byte = |at: usize| file.get(at).copied().unwrap_or(0);
        stated_size(file.len() as u64, |offset| Some(std::array::from_fn(|n| byte(offset as usize + n))))
    }

    #[test]
    fn each_container_states_its_size() {
        assert_eq!(stated(b"\0\0\0\x08ftyp\0\0\x01\0mdat"), Some(8 + 256));
        assert_eq!(stated(b"\0\0\0\x08ftyp\0\0\0\x01mdat\0\0\0\x01\0\0\0\0"), Some(8 + (1 << 32)));
        assert_eq!(stated(b"FLV\x01\x05\0\0\0\x09\0\0\0\0\x09\0\x01\0"), Some(13 + 15 + 256));
        assert_eq!(stated(b"RIFF\0\x01\0\0WAVE"), Some(8 + 256));
        assert_eq!(stated(b"\x1a\x45\xdf\xa3\x80\x18\x53\x80\x67\x41\0"), Some(11 + 256));
    }

    #[test]
    fn a_file_that_was_written_as_a_stream_states_none() {
        assert_eq!(stated(b"\0\0\0\x08ftyp\0\0\0\0mdat"), None);
        assert_eq!(stated(b"RIFF\xff\xff\xff\xffWAVE"), None);
        assert_eq!(stated(b"\x1a\x45\xdf\xa3\x80\x18\x53\x80\x67\xff"), None);
    }
}
