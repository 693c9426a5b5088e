//! A spool file, as far as the segment group that is salvaged from it.
#![no_main]
#![allow(dead_code, reason = "the publisher uses the rest")]

// They are private to the publisher.
#[path = "../../publisher/src/spool/file_format.rs"]
mod file_format;
#[path = "../../publisher/src/spool/group.rs"]
mod group;

/// Makes the checksums right, or the fuzzer would never get past the first.
fn fix_checksums(mut records: &mut [u8]) -> Option<()> {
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
    file.get_mut(file_format::SIGNATURE_SIZE..).and_then(fix_checksums);
    let Ok(file) = file_format::parse(file.into()) else { return };
    let group = group::SegmentGroup::restore(file.header, file.records);
    assert!(group.is_sealed());
    for track in 0..group.header.track_set.renditions.len() {
        group.extent(track);
    }
});
