//! A sample as `tx3g`, as `wvtt`, and as CEA-608.
#![no_main]

use std::sync::LazyLock;

use bytes::Bytes;
use moofcast_packager::text::Cea608;
use moofcast_packager::{Format, Init, Sample, Time, Timescale, webvtt_file};

static J124: LazyLock<Init> = LazyLock::new(|| {
    let stored = include_bytes!("../../tests/stored/v1/origin/test/j124/init-0d4d2a6d.mp4");
    Init::parse(Bytes::from_static(stored)).expect("what a release stored still opens")
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let sample = Sample::new(0, 2000, Bytes::copy_from_slice(data));
    let Some(Format::TimedText(tx3g)) = J124.tracks().last().map(|track| &track.format) else {
        panic!("no tx3g")
    };
    let _ = tx3g.read(&sample, Timescale::MILLIS).map(|drawn| serde_json::to_string(&drawn));
    let _ = webvtt_file(&[sample], Timescale::MILLIS);
    let mut decoder = "CC1".parse().ok().and_then(Cea608::new).expect("CC1 is of CEA-608");
    for (frame, &[a, b]) in (0..).zip(data.as_chunks().0) {
        decoder.decode(&[[0xfc, a, b]], Time::from_millis(40 * frame));
    }
});
