//! The J.124 streams and files that the origin should make of an encoder's fragments.

use bytes::Bytes;
use moofcast_packager::Segment;
use moofcast_packager::j124::StreamWriter;

use crate::encoder::{A, Encoder};

/// The endless stream of these fragments of encoder A.
pub(crate) fn stream_of(numbers: &[u64]) -> Bytes {
    write(A, numbers, &mut StreamWriter::live(&A.init("j124"))).into()
}

/// The finished file of these fragments.
pub(crate) fn file_of(encoder: Encoder, numbers: &[u64]) -> Bytes {
    let mut writer = StreamWriter::file(&encoder.init("j124"));
    let mut file = write(encoder, numbers, &mut writer);
    file.extend(writer.index());
    let header = writer.final_header();
    file[..header.len()].copy_from_slice(&header);
    file.into()
}

fn write(encoder: Encoder, numbers: &[u64], writer: &mut StreamWriter) -> Vec<u8> {
    let parse = |&number| Segment::parse(&encoder.init("j124"), &encoder.segment("j124", number)).unwrap();
    numbers.iter().map(parse).flat_map(|fragment| writer.push(fragment.tracks)).flatten().collect()
}
