//! Tells a file that stops short, which most demuxers take for one that has ended.
//!
//! Only containers that state their size can be judged. A transport stream may stop anywhere.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::error::Error;

const MATROSKA_SEGMENT: [u8; 4] = [0x18, 0x53, 0x80, 0x67];

/// Returns whether the file states its size.
pub(super) fn check(path: &Path) -> Result<bool, Error> {
    let opened = File::open(path).and_then(|file| Ok((file.metadata()?.len(), file)));
    let (size, file) = opened.map_err(|error| Error::Source(error.to_string()))?;
    let read = |offset| {
        let mut bytes = [0; 16];
        file.read_at(&mut bytes, offset).ok().map(|_| bytes)
    };
    match stated_size(size, read) {
        Some(stated) if stated > size => {
            Err(Error::Source(format!("it is cut off: it has {size} bytes of at least {stated}")))
        }
        stated => Ok(stated.is_some()),
    }
}

/// `read` gives the bytes at an offset, with zeros past the end.
fn stated_size(size: u64, read: impl Fn(u64) -> Option<[u8; 16]>) -> Option<u64> {
    let number = |bytes: &[u8]| bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte));
    let walk = |mut offset: u64, length_of: &dyn Fn([u8; 16]) -> Option<u64>| {
        while offset < size {
            offset = offset.checked_add(length_of(read(offset)?)?)?;
        }
        Some(offset)
    };
    match read(0)? {
        [_, _, _, _, b'f', b't', b'y', b'p', ..] => walk(0, &|head| {
            let length = if number(&head[..4]) == 1 { number(&head[8..]) } else { number(&head[..4]) };
            // What is not a box is only something that was appended.
            (length >= 8 && head[4..8].iter().all(u8::is_ascii_alphanumeric)).then_some(length)
        }),
        [b'F', b'L', b'V', ..] => {
            walk(13, &|tag| matches!(tag[0], 8 | 9 | 18).then(|| 11 + number(&tag[1..4]) + 4))
        }
        [b'R', b'I', b'F', b'F', a, b, c, d, ..] => {
            // A writer that could not go back leaves the largest length there is.
            Some(u32::from_le_bytes([a, b, c, d]))
                .filter(|&length| length < 0x7fff_0000)
                .map(|l| u64::from(l) + 8)
        }
        [0x1a, 0x45, 0xdf, 0xa3, header @ ..] => {
            let segment = 4 + ebml_length(&header)?;
            let head = read(segment)?;
            Some(segment + 4 + ebml_length(head.strip_prefix(&MATROSKA_SEGMENT)?)?)
        }
        _ => None,
    }
}

/// An element's length with that of the field that states it (RFC 8794, 4). All ones mean unknown.
fn ebml_length(field: &[u8]) -> Option<u64> {
    let width = field.first().filter(|&&first| first != 0)?.leading_zeros() as usize + 1;
    let all_ones = (1 << (7 * width)) - 1;
    let length = field.get(..width)?.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)) & all_ones;
    (length != all_ones).then_some(width as u64 + length)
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
