//! The boxes of init segments, media segments and J.124 streams, and a `.vtt` segment.

use std::time::Duration;

use moofcast_packager::j124::{CopyGuard, Rights, StreamWriter};
use moofcast_packager::{Chunking, Formats, HevcEntry, Segment, webvtt_file};

use crate::assert_golden;
use crate::box_dump::dump;
use crate::media::{Channel, Packaged, hevc};

/// Segments of five frames, in chunks of three.
fn short_segments() -> Channel {
    let chunks = Chunking::Every(Duration::from_millis(120));
    Channel { segment_millis: 200, gop_frames: 5, chunks, ..Channel::basic() }
}

fn assert_track(name: &str, packaged: &Packaged, track: usize) {
    assert_golden(&format!("boxes/{name}-init.txt"), &dump(packaged.renditions()[track].init.bytes()));
    let segments = [packaged.segment(track, 0), packaged.segment(track, 1)].concat();
    assert_golden(&format!("boxes/{name}-segments.txt"), &dump(&segments));
}

#[test]
fn h264_aac_and_wvtt_with_slate_in_the_last_chunk() {
    let channel = short_segments();
    let mut samples = channel.samples(400);
    for (_, sample) in samples.iter_mut().rev().take(3) {
        sample.slate = true;
    }
    let packaged = channel.package_with(channel.packager(), samples);
    for (track, name) in ["h264", "aac", "wvtt"].into_iter().enumerate() {
        assert_track(name, &packaged, track);
    }
}

#[test]
fn hevc_in_both_sample_entries() {
    let tracks = vec![hevc("a", HevcEntry::Hvc1), hevc("b", HevcEntry::Hev1)];
    let packaged = Channel { tracks, chunks: Chunking::Segment, ..short_segments() }.package(400);
    assert_track("hvc1", &packaged, 0);
    assert_golden("boxes/hev1-init.txt", &dump(packaged.renditions()[1].init.bytes()));
}

#[test]
fn the_j124_multiplex_with_tx3g_and_rights() {
    let channel = Channel { formats: Formats { cmaf: false, j124: true }, ..short_segments() };
    let rights = Rights { copy_guard: CopyGuard::Days(7), copyright: Some("(c) Example".parse().unwrap()) };
    let packaged = channel.package_with(channel.packager().with_rights(rights), channel.samples(400));
    assert_track("j124", &packaged, 0);

    let init = &packaged.renditions()[0].init;
    let mut stream = StreamWriter::live(init);
    let mut bytes = Vec::new();
    for nth in 0..2 {
        bytes.extend(stream.push(Segment::parse(init, &packaged.segment(0, nth)).unwrap().tracks).concat());
    }
    assert_golden("boxes/j124-stream.txt", &dump(&bytes));
}

#[test]
fn a_webvtt_segment() {
    let packaged = Channel::basic().package(4000);
    let init = &packaged.renditions()[2].init;
    let segment = Segment::parse(init, &packaged.segment(2, 0)).unwrap();
    assert_golden("segment.vtt", &webvtt_file(&segment.tracks[0], init.track().timescale).unwrap());
}
