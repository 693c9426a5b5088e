//! A sample as `tx3g`, as `wvtt`, and as CEA-608.
#![no_main]

use std::sync::LazyLock;

use bytes::Bytes;
use moofcast_packager::text::{CaptionService, Cea608Decoder};
use moofcast_packager::{Format, Init, Sample, Time, Timescale, webvtt_file};

static J124_INIT: LazyLock<Init> = LazyLock::new(|| {
    let stored = include_bytes!("../../tests/stored/v1/origin/test/j124/init-0d4d2a6d.mp4");
    Init::parse(Bytes::from_static(stored)).expect("what a release stored still opens")
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let sample = Sample::new(0, 2000, Bytes::copy_from_slice(data));
    let Some(Format::TimedText(tx3g)) = J124_INIT.tracks().last().map(|track| &track.format) else {
        panic!("no tx3g")
    };
    if let Ok(cue) = tx3g.read(&sample, Timescale::MILLIS) {
        let _ = serde_json::to_string(&cue);
    }
    let _ = webvtt_file(&[sample], Timescale::MILLIS);
    let mut decoder = Cea608Decoder::new(CaptionService::CC1).expect("CC1 is a CEA-608 channel");
    for (frame, &[a, b]) in (0..).zip(data.as_chunks().0) {
        decoder.decode(&[[0xfc, a, b]], Time::from_millis(40 * frame));
    }
});
