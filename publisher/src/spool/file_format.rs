//! A row as a file, which is only ever appended to. Numbers are big-endian.
//!
//! ```text
//! file    = "moofcast spool\n"  version:u8  record(head)  record(entry)*
//! record  = json size:u32  media size:u32  crc32:u32  json  media
//! ```
//!
//! The checksum covers both sizes, the JSON and the media.

use bytes::{Buf, BufMut, Bytes};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::group::{Entry, Head};

const MAGIC: &[u8] = b"moofcast spool\n";
const VERSION: u8 = 1;
const RECORD_HEADER: usize = 12;

/// Enough of a file's start to tell how long its head is.
pub(super) const PREAMBLE: usize = MAGIC.len() + 1 + RECORD_HEADER;

#[derive(Debug, PartialEq)]
pub(super) enum Unreadable {
    Damaged,
    Newer(u8),
}

pub(super) fn write_head(head: &Head) -> Vec<Bytes> {
    [vec![[MAGIC, &[VERSION]].concat().into()], write_record(head, &[])].concat()
}

pub(super) fn write_entry(entry: &Entry) -> Vec<Bytes> {
    match entry {
        Entry::Chunk { bytes, .. } => write_record(entry, bytes),
        _ => write_record(entry, &[]),
    }
}

fn write_record(description: &impl Serialize, media: &[Bytes]) -> Vec<Bytes> {
    let json = serde_json::to_vec(description).expect("our records have no maps, so they serialize");
    let mut header = Vec::with_capacity(RECORD_HEADER + json.len());
    header.put_u32(json.len() as u32);
    header.put_u32(media.iter().map(Bytes::len).sum::<usize>() as u32);
    header.put_u32(checksum([&header[..], &json].into_iter().chain(media.iter().map(|part| &part[..]))));
    header.extend(json);
    [&[header.into()], media].concat()
}

fn checksum<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    parts.into_iter().for_each(|part| hasher.update(part));
    hasher.finalize()
}

/// How many bytes after the [`PREAMBLE`] belong to the head.
pub(super) fn rest_of_head(preamble: &[u8]) -> u64 {
    preamble.get(MAGIC.len() + 1..).and_then(|mut sizes| sizes.try_get_u32().ok()).map_or(0, u64::from)
}

/// The head, and the entries before the first that is cut off or damaged, and how many bytes they take.
pub(super) fn read(file: Bytes) -> Result<(Head, Vec<Entry>, u64), Unreadable> {
    match file.strip_prefix(MAGIC).and_then(<[u8]>::first) {
        Some(&VERSION) => {}
        Some(&version) if version > VERSION => return Err(Unreadable::Newer(version)),
        _ => return Err(Unreadable::Damaged),
    }
    let mut rest = file.slice(MAGIC.len() + 1..);
    let (head, _) = read_record(&mut rest).ok_or(Unreadable::Damaged)?;
    let (mut entries, mut size) = (Vec::new(), file.len() - rest.len());
    while let Some((entry, media)) = read_record(&mut rest) {
        entries.push(match entry {
            Entry::Chunk { track, extent, .. } => Entry::Chunk { track, extent, bytes: vec![media] },
            entry => entry,
        });
        size = file.len() - rest.len();
    }
    Ok((head, entries, size as u64))
}

fn read_record<T: DeserializeOwned>(rest: &mut Bytes) -> Option<(T, Bytes)> {
    let header = take(rest, RECORD_HEADER)?;
    let mut fields = &header[..];
    let json = take(rest, fields.get_u32() as usize)?;
    let media = take(rest, fields.get_u32() as usize)?;
    if fields.get_u32() != checksum([&header[..8], &json, &media]) {
        return None;
    }
    Some((serde_json::from_slice(&json).ok()?, media))
}

fn take(rest: &mut Bytes, size: usize) -> Option<Bytes> {
    (size <= rest.len()).then(|| rest.split_to(size))
}
