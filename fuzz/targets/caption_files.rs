//! SubRip and WebVTT files in any encoding, and a caption's JSON, as far as the cues that they make.
#![no_main]

use moofcast_packager::text::{CaptionTrack, decode, read_file};
use moofcast_packager::{Language, Name};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut track = CaptionTrack::from((Name::literal("captions"), Language::default()));
    if let Ok(caption) = serde_json::from_slice(data) {
        let _ = track.cue(caption, None);
    }
    let Ok((text, _)) = decode(data, None) else { return };
    let Ok(captions) = read_file(&text) else { return };
    assert!(captions.windows(2).all(|pair| pair[0].end <= pair[1].start), "one shows at a time");
    let _ = track.import(captions);
});
