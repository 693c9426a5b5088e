//! A segment group as a file, which is only ever appended to. Numbers are big-endian.
//!
//! ```text
//! file    = "moofcast spool\n"  version:u8  record(header)  record(chunk | close | seal)*
//! record  = json size:u32  media size:u32  crc32:u32  json  media
//! ```
//!
//! The checksum covers both sizes, the JSON and the media.

use bytes::{Buf, BufMut, Bytes};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::group::{GroupHeader, Record};

const MAGIC: &[u8] = b"moofcast spool\n";
const VERSION: u8 = 1;
/// The magic and the version.
pub(super) const SIGNATURE_SIZE: usize = MAGIC.len() + 1;
/// A record's two sizes.
const SIZE_FIELDS: usize = 8;
/// A record's two sizes and its checksum.
const RECORD_PREFIX_SIZE: usize = SIZE_FIELDS + 4;

/// Enough of a file's start to tell how long its header is.
pub(super) const PREAMBLE_SIZE: usize = SIGNATURE_SIZE + RECORD_PREFIX_SIZE;

#[derive(Debug, PartialEq)]
pub(super) enum ParseError {
    Corrupt,
    NewerVersion(u8),
}

/// A file up to its first truncated or corrupt record.
pub(super) struct ParsedFile {
    pub header: GroupHeader,
    pub records: Vec<Record>,
    /// How many bytes of the file these take.
    pub valid_size: u64,
}

pub(super) fn encode_header(header: &GroupHeader) -> Vec<Bytes> {
    let mut parts = vec![[MAGIC, &[VERSION]].concat().into()];
    parts.extend(encode(header, &[]));
    parts
}

pub(super) fn encode_record(record: &Record) -> Vec<Bytes> {
    match record {
        Record::Chunk { bytes, .. } => encode(record, bytes),
        Record::Close { .. } | Record::Seal { .. } => encode(record, &[]),
    }
}

/// Returns the record in parts, so that the media is not copied.
fn encode(description: &impl Serialize, media: &[Bytes]) -> Vec<Bytes> {
    let json = serde_json::to_vec(description).expect("our records have no maps, so they serialize");
    let mut start = Vec::with_capacity(RECORD_PREFIX_SIZE + json.len());
    start.put_u32(json.len() as u32);
    start.put_u32(media.iter().map(Bytes::len).sum::<usize>() as u32);
    start.put_u32(checksum(&start, &json, media));
    start.extend(json);
    [&[start.into()], media].concat()
}

fn checksum(size_fields: &[u8], json: &[u8], media: &[Bytes]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(size_fields);
    hasher.update(json);
    for part in media {
        hasher.update(part);
    }
    hasher.finalize()
}

/// How many bytes after the preamble belong to the header. Zero if the preamble is truncated.
pub(super) fn header_json_size(preamble: &[u8]) -> u64 {
    let mut size_fields = preamble.get(SIGNATURE_SIZE..).unwrap_or_default();
    size_fields.try_get_u32().map_or(0, u64::from)
}

pub(super) fn parse(file: Bytes) -> Result<ParsedFile, ParseError> {
    match file.strip_prefix(MAGIC).and_then(<[u8]>::first) {
        Some(&VERSION) => {}
        Some(&version) if version > VERSION => return Err(ParseError::NewerVersion(version)),
        _ => return Err(ParseError::Corrupt),
    }
    let mut rest = file.slice(SIGNATURE_SIZE..);
    let (header, _) = decode(&mut rest).ok_or(ParseError::Corrupt)?;
    let mut records = Vec::new();
    let mut valid_size = file.len() - rest.len();
    while let Some((mut record, media)) = decode(&mut rest) {
        if let Record::Chunk { bytes, .. } = &mut record {
            *bytes = vec![media];
        }
        records.push(record);
        valid_size = file.len() - rest.len();
    }
    Ok(ParsedFile { header, records, valid_size: valid_size as u64 })
}

/// Takes one record from `rest`, and returns its description and its media.
fn decode<T: DeserializeOwned>(rest: &mut Bytes) -> Option<(T, Bytes)> {
    let prefix = take(rest, RECORD_PREFIX_SIZE)?;
    let mut fields = &prefix[..];
    let json = take(rest, fields.get_u32() as usize)?;
    let media = take(rest, fields.get_u32() as usize)?;
    if fields.get_u32() != checksum(&prefix[..SIZE_FIELDS], &json, std::slice::from_ref(&media)) {
        return None;
    }
    Some((serde_json::from_slice(&json).ok()?, media))
}

fn take(rest: &mut Bytes, size: usize) -> Option<Bytes> {
    if size <= rest.len() { Some(rest.split_to(size)) } else { None }
}
