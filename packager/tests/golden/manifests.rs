//! MPDs and HLS playlists. Each scenario's file holds all its manifests, one after another.

use std::sync::Arc;
use std::time::Duration;

use moofcast_packager::manifest::{
    self, Extension, LiveEdge, Naming, Part, SegmentParts, SegmentWindow, TrackParts, WindowEntry,
};
use moofcast_packager::text::CaptionRole;
use moofcast_packager::{Formats, HevcEntry, Rendition, Segment, Time};

use crate::assert_golden;
use crate::media::{Channel, Packaged, START, aac, captions, h264, hevc};

const DEPTH: Option<Time> = Some(Time::from_secs(8));

fn at(millis: i64) -> Time {
    START + Time::from_millis(millis)
}

/// Lists the `nth` segment of each track, except those named in `missing`.
fn append(window: &mut SegmentWindow, packaged: &Packaged, nth: u64, missing: &[&str]) {
    let mut segments = Vec::new();
    for (track, Rendition { name, init }) in packaged.renditions().iter().enumerate() {
        if !missing.contains(&name.as_str()) {
            let bytes = packaged.segment(track, nth);
            let extent = Segment::parse(init, &bytes).unwrap().extent;
            segments.push(WindowEntry::new(name, init, extent, init.keyframe_end(&bytes)));
        }
    }
    window.append_entries(packaged.number(nth), segments);
}

fn window_of(packaged: &Packaged, depth: Option<Time>, nths: impl IntoIterator<Item = u64>) -> SegmentWindow {
    let mut window = SegmentWindow::new(depth);
    window.set_max_segment_duration(Time::from_secs(2));
    for nth in nths {
        append(&mut window, packaged, nth, &[]);
        window.measure_lag(window.end_time().unwrap() + Time::from_millis(100));
    }
    window
}

fn assert_manifests(scenario: &str, manifests: &[(String, String)]) {
    let sections: Vec<String> =
        manifests.iter().map(|(path, text)| format!("==> {path} <==\n{text}")).collect();
    assert_golden(&format!("manifests/{scenario}.txt"), &sections.join("\n"));
}

fn assert_scenario(scenario: &str, window: &SegmentWindow, now: Time) {
    assert_manifests(scenario, &manifest::all(window, Naming::default(), now));
}

#[test]
fn live() {
    let window = window_of(&Channel::basic().package(12_000), DEPTH, 0..6);
    assert_scenario("live", &window, at(12_100));
    for (name, now) in [("outage", at(60_000)), ("ahead-of-the-clock", at(0))] {
        assert_golden(
            &format!("manifests/{name}.mpd"),
            &manifest::mpd(&window, Naming::default(), now).unwrap(),
        );
    }
}

#[test]
fn a_gap_in_one_track() {
    let packaged = Channel::basic().package(8000);
    let mut window = window_of(&packaged, DEPTH, 0..2);
    append(&mut window, &packaged, 2, &["audio"]);
    append(&mut window, &packaged, 3, &[]);
    assert_scenario("gap", &window, at(8100));
    assert_golden("stored/segment-window.json", &(serde_json::to_string_pretty(&window).unwrap() + "\n"));
}

#[test]
fn discontinuities_from_skipped_numbers_and_from_a_new_init_segment() {
    let mut channel = Channel { captions: Vec::new(), ..Channel::basic() };
    let mut window = window_of(&channel.package(14_000), DEPTH, [0, 1, 4, 5]);
    channel.tracks[0] = h264("video", 5_000_000);
    append(&mut window, &channel.package(14_000), 6, &[]);
    assert_scenario("discontinuity", &window, at(14_100));
}

#[test]
fn ended() {
    let packaged = Channel { captions: Vec::new(), ..Channel::basic() }.package(5000);
    let mut window = window_of(&packaged, DEPTH, 0..3);
    window.end();
    assert_scenario("ended", &window, at(5100));

    let mut window = window_of(&packaged, None, 0..3);
    window.end();
    let naming = Naming { init: Extension::Init, segment: Extension::Cmaf };
    assert_manifests("on-demand", &manifest::all(&window, naming, Time::ZERO));
}

#[test]
fn a_ladder_with_hlg_several_languages_and_captions() {
    let channel = Channel {
        tracks: vec![
            h264("high", 3_000_000),
            h264("low", 800_000),
            hevc("hlg", HevcEntry::Hvc1),
            aac("french", "fr"),
            aac("brazilian", "pt-BR"),
        ],
        captions: vec![
            captions("en", "en", CaptionRole::Caption),
            captions("easy", "en", CaptionRole::Subtitle),
            captions("signs", "fr", CaptionRole::ForcedSubtitle),
        ],
        ..Channel::basic()
    };
    assert_scenario("ladder-with-captions", &window_of(&channel.package(4000), DEPTH, 0..1), at(2100));
}

#[test]
fn audio_alone() {
    let channel = Channel { tracks: vec![aac("audio", "fr")], captions: Vec::new(), ..Channel::basic() };
    assert_scenario("audio-only", &window_of(&channel.package(6000), DEPTH, 0..2), at(4100));
}

#[test]
fn low_latency() {
    let packaged = Channel::basic().package(12_000);
    let window = window_of(&packaged, DEPTH, 0..4);
    let mut edge = LiveEdge::default();
    for (track, Rendition { name, init }) in packaged.renditions().iter().enumerate() {
        let mut track_parts =
            TrackParts { part_target: Some(Time::from_millis(520)), ..TrackParts::default() };
        for nth in 0..5 {
            let chunks = packaged.chunks(track, nth).take(if nth == 4 { 2 } else { usize::MAX });
            let parts = chunks.map(|chunk| Part {
                extent: chunk.extent,
                independent: chunk.samples[0][0].sync,
                bytes: chunk.bytes.concat().into(),
            });
            let segment = SegmentParts { init: init.id(), parts: parts.collect() };
            track_parts.segments.insert(packaged.number(nth), Arc::new(segment));
        }
        edge.tracks.insert(name.clone(), track_parts);
    }

    let mut manifests = Vec::new();
    for track in window.track_names() {
        manifests.push((format!("{track}/index.m3u8"), edge.media_playlist(&window, track).unwrap()));
        if let Some(playlist) = edge.iframe_playlist(&window, track) {
            manifests.push((format!("{track}/iframes.m3u8"), playlist));
        }
    }
    let mpd = edge.mpd(&window, at(9100), Some("https://origin.test/news/time")).unwrap();
    manifests.push(("manifest.mpd".to_owned(), mpd));
    assert_manifests("low-latency", &manifests);
}

#[test]
fn the_senders_announcement() {
    let packaged = Channel { formats: Formats { cmaf: true, j124: true }, ..Channel::basic() }.package(2000);
    let renditions: Vec<&Rendition> = packaged.renditions().iter().collect();
    let max_segment = Time::from_secs(2);
    let naming = Naming::default();
    let chunk = Some(Duration::from_millis(500));
    for (name, mpd) in [
        ("live", manifest::announcement(&renditions, max_segment, naming, false)),
        ("ended", manifest::announcement(&renditions, max_segment, naming, true)),
        ("chunked", manifest::chunked_announcement(&renditions, max_segment, naming, chunk)),
    ] {
        assert_golden(&format!("manifests/announcement-{name}.mpd"), &mpd);
    }
}
