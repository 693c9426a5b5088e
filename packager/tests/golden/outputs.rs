//! The order of `Begin`, `Chunk`, `Close` and `Seal`. Times count from the first segment's start.

use std::fmt::Write;
use std::time::Duration;

use bytes::Bytes;
use moofcast_packager::{Chunking, Ending, Formats, Numbering, Output, Time, UnfinishedSegments};

use crate::assert_golden;
use crate::media::{Channel, Packaged, START, h264};

fn describe(outputs: &[Output]) -> String {
    let mut text = String::new();
    for output in outputs {
        let line = match output {
            Output::Begin { number, start, lineup: track_set } => {
                let names: Vec<&str> =
                    track_set.renditions.iter().map(|rendition| rendition.name.as_str()).collect();
                format!("Begin {number} start={}s tracks={}", (*start - START).seconds(), names.join(","))
            }
            Output::Chunk { number, track, chunk } => format!(
                "Chunk {number} track={track} dts={} duration={} samples={:?} bytes={} crc32={:08x}",
                chunk.extent.start,
                chunk.extent.duration,
                chunk.samples.iter().map(Vec::len).collect::<Vec<_>>(),
                chunk.extent.size,
                crc32fast::hash(&chunk.bytes.concat()),
            ),
            Output::Close { number, track } => format!("Close {number} track={track}"),
            Output::Seal { number, end, ending } => {
                format!("Seal  {number} end={}s ending={ending:?}", (*end - START).seconds())
            }
        };
        writeln!(text, "{line}").unwrap();
    }
    text
}

fn both_formats() -> Channel {
    Channel { formats: Formats { cmaf: true, j124: true }, ..Channel::basic() }
}

#[test]
fn grid_numbering() {
    let channel = Channel { numbering: Numbering::Grid { offset: 1000 }, gop_frames: 25, ..both_formats() };
    assert_golden("outputs/grid.txt", &describe(&channel.package(5000).outputs));
}

#[test]
fn consecutive_numbering_with_keyframes_off_the_grid() {
    let channel = Channel {
        numbering: Numbering::Consecutive { first: 7 },
        chunks: Chunking::Every(Duration::from_secs(1)),
        gop_frames: 37,
        ..both_formats()
    };
    assert_golden("outputs/consecutive.txt", &describe(&channel.package(7000).outputs));
}

/// What a crash leaves after 1.2 s of the first segment.
fn crash(channel: &Channel) -> UnfinishedSegments {
    let mut packager = channel.packager();
    let mut outputs = packager.start(channel.presentation(START));
    for (track, sample) in channel.samples(1200) {
        outputs.extend(packager.push(track, sample));
    }
    let packaged = Packaged { outputs };
    let Output::Begin { number, start, lineup: track_set } = &packaged.outputs[0] else { panic!("no Begin") };
    let tracks: Vec<(Bytes, bool)> =
        (0..track_set.renditions.len()).map(|track| (packaged.segment(track, 0), false)).collect();
    let mut unfinished = UnfinishedSegments::default();
    unfinished.push(*number, *start, track_set.clone(), tracks);
    unfinished
}

#[test]
fn a_segment_is_resumed_after_a_crash() {
    let channel = both_formats();
    let unfinished = crash(&channel);
    let ends = unfinished.ends();
    let mut packager = channel.packager();
    let mut outputs = packager.resume(channel.presentation(START + Time::from_secs(2)), unfinished);
    for (index, sample) in channel.samples(3000) {
        let (name, track) = &channel.tracks[index];
        if track.timescale.time(sample.dts) >= ends[name] {
            outputs.extend(packager.push(index, sample));
        }
    }
    outputs.extend(packager.finish(Ending::Pause));
    assert_golden("outputs/resumed.txt", &describe(&outputs));
}

#[test]
fn a_segment_is_closed_short_after_a_crash_if_the_tracks_have_changed() {
    let mut channel = both_formats();
    let unfinished = crash(&channel);
    channel.tracks[0] = h264("video", 1_000_000);
    let outputs = channel.packager().resume(channel.presentation(START + Time::from_secs(2)), unfinished);
    assert_golden("outputs/closed-short.txt", &describe(&outputs));
}

#[test]
fn the_stored_form_of_a_track_set() {
    let channel = Channel { captions: Vec::new(), ..Channel::basic() };
    let Output::Begin { lineup: track_set, .. } = &channel.package(2000).outputs[0] else {
        panic!("no Begin")
    };
    assert_golden("stored/track-set.json", &(serde_json::to_string_pretty(track_set).unwrap() + "\n"));
}
