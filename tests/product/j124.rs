//! The origin as a J.124 server and recorder, with real media, checked with FFmpeg and `inspect`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use bytes::Bytes;
use moofcast_packager::inspect;
use serde_json::Value;
use tempfile::tempdir;

use crate::support::channel::{Channel, TEST_CARD, write_config};
use crate::support::clip::Clip;
use crate::support::ffmpeg::{decode, frame_count, packet_hashes};
use crate::support::measure::assert_lip_sync;
use crate::support::origin::Origin;
use crate::support::process::{run, run_to_exit};
use crate::support::tools::{inspect_json, moofcast};
use crate::support::track_capture::TrackCapture;
use crate::support::wait::wait_until;
use crate::support::{http, stream};

/// Saves a response, which must break no rule, and returns the file and what `inspect` says of it.
#[track_caller]
fn download(url: &str, dir: &Path) -> (PathBuf, Value) {
    let response = http::get(url);
    let file = dir.join("download.mp4");
    assert_eq!(response.status, 200, "{}", response.text());
    fs::write(&file, response.body).unwrap();
    let report = inspect_json(&file);
    (file, report)
}

#[test]
#[ignore = "slow"]
fn fragmented_or_not_a_file_plays_from_each_keyframe_with_its_bytes_and_rights() {
    let dir = tempdir().unwrap();
    let origin = Origin::start();
    let clip = Clip::new().seconds(8).with("-preset veryfast -tune film -bf 2 -g 50 -sc_threshold 0");
    let source = clip.write(&dir, "source.mp4");
    let mut video_packets = packet_hashes(&source, "v");
    let audio_packets = packet_hashes(&source, "a");
    for (form, guard) in [(None, "days=7"), (Some("--unfragmented"), "expires=2040-01-31T18:00:00Z")] {
        let mut package = moofcast();
        package.arg("package").arg(&source);
        package.args(["--copy", "--copy-guard", guard, "--copyright", "© Studio 1"]);
        run(package.args(form).arg("-o").arg(origin.dir().join("talk.mp4")));
        // GStreamer's parser puts the parameter sets into the first frame of a copy.
        video_packets[0] = packet_hashes(&origin.dir().join("talk.mp4"), "v").swap_remove(0);
        let mut ffprobe = Command::new("ffprobe");
        let tags = run(ffprobe.arg(origin.dir().join("talk.mp4"))).stderr;
        assert!(tags.contains(": © Studio 1"), "{tags}");
        let mut queries: Vec<_> = (0..4).map(|n| (format!("&begin={}s", 2 * n), 50 * n..200)).collect();
        queries.push((String::new(), 0..200));
        queries.push(("&begin=3s&end=6s".to_owned(), 50..150));
        for (query, frames) in queries {
            let (file, report) =
                download(&format!("{}transfer.cgi?file=talk.mp4{query}", origin.url), dir.path());
            assert!(report["copy_guard"] == guard && report["copyright"] == "© Studio 1", "{query}");
            let video = &decode(&file)[0];
            assert_eq!((frame_count(video), &video["start_pts"]), (frames.len(), &0.into()), "{query}");
            assert_eq!(packet_hashes(&file, "v"), video_packets[frames], "{query}");
            let audio = packet_hashes(&file, "a");
            assert!(
                audio.len() > 90 && audio_packets.windows(audio.len()).any(|window| window == audio),
                "{query}"
            );
            assert_lip_sync(&file, &file);
        }
    }
}

#[test]
#[ignore = "slow"]
fn viewers_who_join_at_20_moments_get_the_sources_bytes_in_sync_from_time_zero() {
    let dir = tempdir().unwrap();
    let origin = Origin::start();
    let source = Clip::new().seconds(120).with("-g 10").write(&dir, "source.mp4");
    let input = format!("input.uri = \"file://{}\"\npackaging.segment = \"400ms\"\n", source.display());
    let copy = "video = [{ name = \"video\", codec = \"copy\" }]\naudio = [{ codec = \"copy\" }]";
    let mut channel = Channel::start(&format!("{input}{copy}{}", origin.config()));
    stream::wait_until_all_listed(&origin.stream_url(), channel.wait_for_segments(1));

    let join = |_| {
        channel.wait_for_segments(1);
        let mut viewer =
            http::agent().get(format!("{}transfer.cgi?file=live:test", origin.url)).call().unwrap();
        std::thread::spawn(move || viewer.body_mut().read_to_vec().unwrap())
    };
    let viewers: Vec<_> = (0..20).map(join).collect();
    channel.wait_for_segments(8);
    channel.end();

    let sent = ["v", "a"].map(|stream| (stream, packet_hashes(&source, stream)));
    for viewer in viewers {
        let received = Bytes::from(viewer.join().unwrap());
        let capture = dir.path().join("capture.mp4");
        assert_eq!(inspect(&received).unwrap().faults, [""; 0]);
        fs::write(&capture, received).unwrap();
        assert_eq!(decode(&capture)[0]["start_pts"], 0);
        for (stream, sent) in &sent {
            let got = packet_hashes(&capture, stream);
            assert!(got.len() >= 75 && sent.windows(got.len()).any(|window| window == got), "{stream}");
        }
        assert_lip_sync(&capture, &capture);
    }
}

#[test]
fn a_recording_that_a_crash_cut_off_plays_and_is_finished_at_the_next_start() {
    let dir = tempdir().unwrap();
    let mut channel =
        Channel::start(&format!("{TEST_CARD}j124 = {{ record = \"1d\", copy_guard = \"no-copy\" }}"));
    let recorded = r#"moofcast_server_recording_fragments_total{channel="test",outcome="recorded"}"#;
    wait_until("a recording", || channel.metric(recorded) >= 3.0);
    let recordings = channel.get("test/recordings.json").json();
    let name = recordings[0]["file"].as_str().unwrap();
    channel.process.kill();
    let cut_off = channel.state_dir().join("origin").join(name);
    assert!(!packet_hashes(&cut_off, "v").is_empty());

    channel.restart();
    let (file, report) = download(&format!("{}{name}", channel.url), dir.path());
    assert_eq!(report["copy_guard"], "no-copy");
    // A file has a single fragment, and so no index, only if midnight came during the test.
    let last_box = &report["boxes"].as_array().unwrap().last().unwrap()["type"];
    assert_eq!(last_box == "mfra", report["fragments"] != 1);
    let frames = frame_count(&decode(&file)[0]);
    assert_eq!(report["tracks"][0]["samples"], frames);
}

#[test]
#[ignore = "slow"]
fn a_channel_refills_an_origin_whose_folder_is_wiped() {
    let dir = tempdir().unwrap();
    let origin = Origin::start();
    let mut channel = Channel::start(&format!("{TEST_CARD}{}", origin.config()));
    stream::wait_until_all_listed(&origin.stream_url(), channel.wait_for_segments(1));
    fs::rename(origin.dir().join("test"), origin.dir().join(".wiped")).unwrap();
    let wiped_in = channel.wait_for_segments(0);
    stream::wait_until_all_listed(&origin.stream_url(), wiped_in + 2);
    channel.end();
    stream::wait_until_ended(&origin.stream_url());

    for track in TrackCapture::all(&origin.stream_url()) {
        assert!(track.segments.contains_key(&(wiped_in + 1)), "{:?}", track.segments.keys());
        track.assert_decodes();
    }
    decode(&download(&format!("{}live.mp4?begin=0", origin.stream_url()), dir.path()).0);
}

#[test]
fn rights_and_recording_that_would_have_no_effect_are_rejected() {
    let dir = tempdir().unwrap();
    let elsewhere = "origin = [{ url = \"file:///nowhere\" }]";
    for (settings, advice) in [
        (format!("j124.record = \"1h\"\n{elsewhere}"), "--record"),
        (format!("j124.copy_guard = \"plays=1\"\n{elsewhere}"), "formats"),
        ("j124.copy_guard = \"expires=2041-01-01\"".to_owned(), "2040-02-06"),
        ("j124.keep_recordings = \"7d\"".to_owned(), "nothing is recorded"),
    ] {
        let config = write_config(dir.path(), &format!("{TEST_CARD}{settings}"));
        let (code, log) = run_to_exit(moofcast().arg("check").arg(config));
        assert!(code == 2 && log.contains(advice), "{log}");
    }
    let (code, log) =
        run_to_exit(moofcast().args("package in -o out --format cmaf --copy-guard no-copy".split(' ')));
    assert!(code == 2 && log.contains("--format j124"), "{log}");
}
