//! A spool file, as far as the row that is salvaged from it.
#![no_main]
#![allow(dead_code, reason = "the publisher uses the rest")]

// They are private to the publisher.
#[path = "../../publisher/src/spool/file_format.rs"]
mod file_format;
#[path = "../../publisher/src/spool/group.rs"]
mod group;

/// Makes the checksums right, or the fuzzer would never get past the first.
fn seal(mut records: &mut [u8]) -> Option<()> {
    loop {
        let (header, rest) = records.split_first_chunk_mut::<12>()?;
        let [json, media] = [0, 1].map(|field| u32::from_be_bytes(header.as_chunks().0[field]) as usize);
        let checksum = crc32fast::hash(&[&header[..8], rest.get(..json + media)?].concat());
        header[8..].copy_from_slice(&checksum.to_be_bytes());
        records = &mut rest[json + media..];
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut file = data.to_vec();
    file.get_mut(file_format::PREAMBLE - 12..).and_then(seal);
    let Ok((head, entries, _)) = file_format::read(file.into()) else { return };
    let row = group::Row::restore(head, entries);
    assert!(row.seal().is_some());
    for track in 0..row.head.lineup.renditions.len() {
        row.extent(track);
    }
});
