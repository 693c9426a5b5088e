//! MP4 boxes, as `inspect`, the origin and its J.124 files read them.
#![no_main]

use bytes::Bytes;
use moofcast_packager::manifest::{self, Held, Listing, Naming};
use moofcast_packager::{Framer, Name, Segment, Time, Upload, inspect, j124};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let bytes = Bytes::copy_from_slice(data);
    let _ = inspect(&bytes).map(|report| report.to_string());
    if let Ok(file) = j124::File::open(&bytes) {
        let _ = file.mend(&bytes);
        if let Ok(Some(mut position)) = file.seek(&bytes, Time::from_secs(1)) {
            let _ =
                file.next(&bytes, &mut position).map(|outline| outline.map(|outline| outline.load(&bytes)));
        }
    }
    let Ok(Upload { init: Some(init), media: Some(media), .. }) = Upload::parse(bytes) else { return };
    let mut framer = Framer::new(true, 1 << 20);
    framer.push(&media);
    while let Ok(Some(_)) = framer.next(Some(&init)) {}
    let Ok(segment) = Segment::parse(&init, &media) else { return };
    let mut listing = Listing::new(Some(Time::from_secs(60)));
    listing.append(1, vec![Held { track: Name::literal("a"), init: init.clone(), extent: segment.extent }]);
    assert!(!manifest::all(&listing, Naming::default(), Time::ZERO).is_empty());
    j124::Stream::live(&init).push(segment.tracks);
});
