//! SubRip and WebVTT files in any encoding, and a caption's JSON, as far as the cues that they make.
#![no_main]

use moofcast_packager::text::{Captioning, decode, read_file};
use moofcast_packager::{Language, Name};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut track = Captioning::from((Name::literal("captions"), Language::default()));
    let _ = serde_json::from_slice(data).map(|caption| track.cue(caption, None));
    let Ok((text, _)) = decode(data, None) else { return };
    let Ok(captions) = read_file(&text) else { return };
    assert!(captions.windows(2).all(|pair| pair[0].end <= pair[1].start), "one shows at a time");
    let _ = track.adopt(captions);
});
