//! MP4 boxes, as `inspect`, the J.124 file reader and the origin's uploads read them.
#![no_main]

use bytes::Bytes;
use moofcast_packager::j124::{FileReader, StreamWriter};
use moofcast_packager::manifest::{self, Naming, SegmentWindow, WindowEntry};
use moofcast_packager::{Name, Segment, StreamParser, Time, UploadBody, inspect};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let bytes = Bytes::copy_from_slice(data);
    if let Ok(report) = inspect(&bytes) {
        let _ = report.to_string();
    }
    read_as_j124_file(&bytes);
    read_as_upload(bytes);
});

fn read_as_j124_file(file: &Bytes) {
    let Ok(reader) = FileReader::open(file) else { return };
    let _ = reader.plan_repair(file);
    if let Ok(Some(mut position)) = reader.seek(file, Time::from_secs(1))
        && let Ok(Some(fragment)) = reader.next(file, &mut position)
    {
        let _ = fragment.load(file);
    }
}

fn read_as_upload(body: Bytes) {
    let Ok(UploadBody { init: Some(init), media: Some(media), .. }) = UploadBody::parse(body) else { return };
    let mut parser = StreamParser::new(true, 1 << 20);
    parser.push(&media);
    while let Ok(Some(_)) = parser.next(Some(&init)) {}

    let Ok(segment) = Segment::parse(&init, &media) else { return };
    let mut window = SegmentWindow::new(Some(Time::from_secs(60)));
    window.append_entries(1, vec![WindowEntry::new(&Name::literal("a"), &init, segment.extent, None)]);
    assert!(!manifest::all(&window, Naming::default(), Time::ZERO).is_empty());
    StreamWriter::live(&init).push(segment.tracks);
}
