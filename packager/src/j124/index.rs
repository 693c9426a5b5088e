//! Writes and reads the seek index at a file's end. It lists each `moof`, by the first track's PTS.
//!
//! ```text
//! mfra   tfra  mfro
//! ```

use bytes::{Buf, Bytes};

use crate::boxes::{ReadAt, Reader, Writer, top_box};
use crate::error::Malformed;

const MFRO_SIZE: u64 = 16;

#[derive(Clone, Copy)]
pub(super) struct IndexEntry {
    /// Of the fragment's first sample, in ticks and before any edit.
    pub pts: i64,
    pub moof_offset: u64,
}

/// Empty for a file without a `moof`.
pub(super) fn write(entries: &[IndexEntry]) -> Bytes {
    if entries.is_empty() {
        return Bytes::new();
    }
    let mut w = Writer::default();
    w.nest(b"mfra", |w| {
        // Track 1; and one byte each for the first traf, its first trun, and its first sample.
        w.full(b"tfra", 1, 0, |w| {
            w.u32(1).u32(0).table(entries, |w, entry| w.i64(entry.pts).u64(entry.moof_offset).bytes(&[1; 3]))
        });
        let mfra_size = w.len() as u64 + MFRO_SIZE;
        w.full(b"mfro", 0, 0, |w| w.u32(mfra_size as u32))
    })
    .finish()
}

/// A track's entries. There are none if the file has no index, or one that cannot be read.
pub(super) fn read(file: &impl ReadAt, track_id: u32) -> Vec<IndexEntry> {
    let tfras = find_mfra(file).and_then(|mfra| mfra.all(b"tfra").ok()).unwrap_or_default();
    tfras.into_iter().flat_map(|tfra| read_tfra(tfra, track_id).unwrap_or_default()).collect()
}

/// The file's last box is `mfro`, which gives the size of the `mfra` around it.
fn find_mfra(file: &impl ReadAt) -> Option<Reader> {
    let mfro = top_box::bytes(file, file.size().checked_sub(MFRO_SIZE)?, MFRO_SIZE).ok()?;
    if &mfro[4..8] != b"mfro" {
        return None;
    }
    let mfra_size = mfro.slice(12..).get_u32();
    let header = top_box::header(file, file.size().checked_sub(mfra_size.into())?).ok()??;
    top_box::body(file, header).ok().filter(|mfra| mfra.kind() == b"mfra")
}

/// Empty if it is another track's.
fn read_tfra(mut tfra: Reader, track_id: u32) -> Result<Vec<IndexEntry>, Malformed> {
    let (version, _) = tfra.version_and_flags()?;
    if tfra.u32()? != track_id {
        return Ok(Vec::new());
    }
    // Each entry ends with the numbers of a traf, a trun and a sample, of one to four bytes each.
    let number_sizes = tfra.u32()?;
    let numbers_size = [4, 2, 0].map(|shift| (number_sizes >> shift & 3) as usize + 1).iter().sum();
    let mut entries = Vec::new();
    for _ in 0..tfra.u32()? {
        entries.push(IndexEntry {
            pts: tfra.versioned(version)?.cast_signed(),
            moof_offset: tfra.versioned(version)?,
        });
        tfra.skip(numbers_size)?;
    }
    Ok(entries)
}
