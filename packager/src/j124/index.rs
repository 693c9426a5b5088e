//! The seek index at a file's end. It lists each `moof`, by the first track's time.
//!
//! ```text
//! mfra   tfra  mfro
//! ```

use bytes::{Buf, Bytes};

use crate::boxes::{ReadAt, Reader, Writer, top_box};
use crate::error::Malformed;

const MFRO_SIZE: u64 = 16;

#[derive(Clone, Copy)]
pub(super) struct Entry {
    /// When the fragment's first sample is presented, in ticks and before any edit.
    pub time: i64,
    pub moof: u64,
}

/// Nothing for a file without fragments.
pub(super) fn write(entries: &[Entry]) -> Bytes {
    let mut w = Writer::default();
    w.when(!entries.is_empty(), |w| {
        w.nest(b"mfra", |w| {
            // Track 1; and one byte each for the first traf, its first trun, and its first sample.
            w.full(b"tfra", 1, 0, |w| {
                w.u32(1).u32(0).table(entries, |w, entry| w.i64(entry.time).u64(entry.moof).bytes(&[1; 3]))
            });
            let size = w.len() as u64 + MFRO_SIZE;
            w.full(b"mfro", 0, 0, |w| w.u32(size as u32))
        })
    });
    w.finish()
}

/// A track's entries. There are none if the file has no index, or one that cannot be read.
pub(super) fn read(file: &impl ReadAt, track: u32) -> Vec<Entry> {
    let tfras = || {
        let mfro = top_box::bytes(file, file.size().checked_sub(MFRO_SIZE)?, MFRO_SIZE).ok()?;
        let size = (&mfro[4..8] == b"mfro").then(|| mfro.slice(12..).get_u32())?;
        let header = top_box::header(file, file.size().checked_sub(size.into())?).ok()??;
        top_box::body(file, header).ok().filter(|mfra| mfra.kind() == b"mfra")?.all(b"tfra").ok()
    };
    let tables = tfras().into_iter().flatten().filter_map(|tfra| read_tfra(tfra).ok());
    tables.filter(|(id, _)| *id == track).flat_map(|(_, entries)| entries).collect()
}

fn read_tfra(mut tfra: Reader) -> Result<(u32, Vec<Entry>), Malformed> {
    let ((version, _), id, widths, count) =
        (tfra.version_and_flags()?, tfra.u32()?, tfra.u32()?, tfra.u32()?);
    let numbers_size = [4, 2, 0].map(|shift| (widths >> shift & 3) as usize + 1).iter().sum();
    let entries = (0..count).map(|_| {
        let entry = Entry { time: tfra.versioned(version)?.cast_signed(), moof: tfra.versioned(version)? };
        tfra.skip(numbers_size).map(|_| entry)
    });
    Ok((id, entries.collect::<Result<_, _>>()?))
}
