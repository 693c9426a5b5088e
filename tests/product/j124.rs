//! The origin as a J.124 server and recorder, with real media, judged by FFmpeg and `inspect`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use bytes::Bytes;
use moofcast_packager::inspect;
use serde_json::Value;
use tempfile::tempdir;

use crate::support::channel::{Channel, Origin, TEST_CARD, configure};
use crate::support::media::{self, Clip, output_of};
use crate::support::stream::{self, Recording};
use crate::support::{Process, http, moofcast, wait_for};

/// Saves a response, which must break no rule, and returns the file and what `inspect` says of it.
#[track_caller]
fn download(url: &str, folder: &Path) -> (PathBuf, Value) {
    let (reply, file) = (http::get(url), folder.join("download.mp4"));
    assert_eq!(reply.status, 200, "{}", reply.text());
    fs::write(&file, reply.body).unwrap();
    let (json, _) = output_of(moofcast().args(["inspect", "--json"]).arg(&file));
    (file, serde_json::from_str(&json).unwrap())
}

/// A hash of each packet of the picture (`v`) or the sound (`a`).
fn packets(file: &Path, stream: &str) -> Vec<String> {
    let options =
        "-v error -show_data_hash md5 -show_entries packet=data_hash -of default=nw=1 -select_streams";
    let (text, _) = output_of(Command::new("ffprobe").args(options.split(' ')).arg(stream).arg(file));
    text.lines().filter(|line| line.starts_with("data_hash")).map(str::to_owned).collect()
}

#[test]
fn either_form_plays_from_each_fragment_with_the_source_s_bytes_and_its_rights() {
    let (folder, origin) = (tempdir().unwrap(), Origin::start());
    let clip = Clip::new().seconds(8).with("-preset veryfast -tune film -bf 2 -g 50 -sc_threshold 0");
    let source = clip.write(&folder, "source.mp4");
    let (mut pictures, sounds) = (packets(&source, "v"), packets(&source, "a"));
    for (form, guard) in [(None, "days=7"), (Some("--unfragmented"), "expires=2040-01-31T18:00:00Z")] {
        let mut package = moofcast();
        package.arg("package").arg(&source).args([
            "--copy",
            "--copy-guard",
            guard,
            "--copyright",
            "© Studio 1",
        ]);
        output_of(package.args(form).arg("-o").arg(origin.dir().join("talk.mp4")));
        // GStreamer's parser puts the parameter sets into the first picture of a copy.
        pictures[0] = packets(&origin.dir().join("talk.mp4"), "v").swap_remove(0);
        let mut ffprobe = Command::new("ffprobe");
        let (_, tags) = output_of(ffprobe.arg(origin.dir().join("talk.mp4")));
        assert!(tags.contains(": © Studio 1"), "{tags}");
        let queries =
            [("", 0..200), ("&begin=3s&end=6s", 50..150)].map(|(query, frames)| (query.to_owned(), frames));
        for (query, frames) in (0..4).map(|n| (format!("&begin={}s", 2 * n), 50 * n..200)).chain(queries) {
            let (file, report) =
                download(&format!("{}transfer.cgi?file=talk.mp4{query}", origin.url), folder.path());
            assert!(report["copy_guard"] == guard && report["copyright"] == "© Studio 1", "{query}");
            let video = &media::decode(&file)[0];
            assert_eq!(
                (media::frame_count(video), &video["start_pts"]),
                (frames.len(), &0.into()),
                "{query}"
            );
            assert_eq!(packets(&file, "v"), pictures[frames], "{query}");
            let sound = packets(&file, "a");
            assert!(sound.len() > 90 && sounds.windows(sound.len()).any(|run| run == sound), "{query}");
            media::assert_in_sync(&file, &file);
        }
    }
}

#[test]
fn viewers_who_join_at_20_moments_get_the_source_s_bytes_in_sync_from_time_zero() {
    let (folder, origin) = (tempdir().unwrap(), Origin::start());
    let source = Clip::new().seconds(120).with("-g 10").write(&folder, "source.mp4");
    let input = format!("input.uri = \"file://{}\"\npackaging.segment = \"400ms\"\n", source.display());
    let copy = "video = [{ name = \"video\", codec = \"copy\" }]\naudio = [{ codec = \"copy\" }]";
    let mut channel = Channel::start(&format!("{input}{copy}{}", origin.table()));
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

    let sent = ["v", "a"].map(|stream| (stream, packets(&source, stream)));
    for viewer in viewers {
        let (received, capture) = (Bytes::from(viewer.join().unwrap()), folder.path().join("capture.mp4"));
        assert_eq!(inspect(&received).unwrap().faults, [""; 0]);
        fs::write(&capture, received).unwrap();
        assert_eq!(media::decode(&capture)[0]["start_pts"], 0);
        for (stream, sent) in &sent {
            let got = packets(&capture, stream);
            assert!(got.len() >= 75 && sent.windows(got.len()).any(|run| run == got), "{stream}");
        }
        media::assert_in_sync(&capture, &capture);
    }
}

#[test]
fn a_recording_that_a_crash_cut_off_plays_and_is_finished_at_the_next_start() {
    let folder = tempdir().unwrap();
    let mut channel =
        Channel::start(&format!("{TEST_CARD}j124 = {{ record = \"1d\", copy_guard = \"no-copy\" }}"));
    let recorded = r#"moofcast_server_recording_fragments_total{channel="test",outcome="recorded"}"#;
    wait_for("a recording", || (channel.metric(recorded) >= 3.0).then_some(()));
    let listing: Value =
        serde_json::from_slice(&http::get(&format!("{}recordings.json", channel.stream_url())).body).unwrap();
    let name = listing[0]["file"].as_str().unwrap();
    channel.process.kill();
    let cut_off = channel.state_dir().join("origin").join(name);
    assert!(!packets(&cut_off, "v").is_empty());

    channel.restart();
    let (file, report) = download(&format!("{}{name}", channel.url), folder.path());
    assert_eq!(report["copy_guard"], "no-copy");
    // Only if midnight came between them is a file of one fragment, and without an index.
    let last_box = &report["boxes"].as_array().unwrap().last().unwrap()["type"];
    assert_eq!(last_box == "mfra", report["fragments"] != 1);
    let frames = media::frame_count(&media::decode(&file)[0]);
    assert_eq!(report["tracks"][0]["samples"], frames);
}

#[test]
fn a_channel_refills_an_origin_whose_folder_is_wiped() {
    let (folder, origin) = (tempdir().unwrap(), Origin::start());
    let mut channel = Channel::start(&format!("{TEST_CARD}{}", origin.table()));
    stream::wait_until_all_listed(&origin.stream_url(), channel.wait_for_segments(1));
    fs::rename(origin.dir().join("test"), origin.dir().join(".wiped")).unwrap();
    let wiped_in = channel.wait_for_segments(0);
    stream::wait_until_all_listed(&origin.stream_url(), wiped_in + 2);
    channel.end();
    stream::wait_until_ended(&origin.stream_url());

    for track in Recording::all(&origin.stream_url()) {
        assert!(track.segments.contains_key(&(wiped_in + 1)), "{:?}", track.segments.keys());
        track.assert_decodes();
    }
    media::decode(&download(&format!("{}live.mp4?begin=0", origin.stream_url()), folder.path()).0);
}

#[test]
fn rights_and_recording_that_would_have_no_effect_are_mistakes() {
    let folder = tempdir().unwrap();
    let elsewhere = "origin = [{ url = \"file:///nowhere\" }]";
    for (settings, advice) in [
        (format!("j124.record = \"1h\"\n{elsewhere}"), "--record"),
        (format!("j124.copy_guard = \"plays=1\"\n{elsewhere}"), "formats"),
        ("j124.copy_guard = \"expires=2041-01-01\"".to_owned(), "2040-02-06"),
        ("j124.keep_recordings = \"7d\"".to_owned(), "nothing is recorded"),
    ] {
        let mut check = Process::spawn(
            moofcast().arg("check").arg(configure(folder.path(), &format!("{TEST_CARD}{settings}"))),
        );
        assert!(check.wait().code() == Some(2) && check.log().contains(advice), "{}", check.log());
    }
    let mut package =
        Process::spawn(moofcast().args("package in -o out --format cmaf --copy-guard no-copy".split(' ')));
    assert!(package.wait().code() == Some(2) && package.log().contains("--format j124"));
}
