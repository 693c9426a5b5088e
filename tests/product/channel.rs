//! A running channel, through its commands and its API.

use std::net::TcpListener;
use std::process::Command;

use rustix::process::Signal;
use tempfile::TempDir;

use crate::support::channel::{Channel, TEST_CARD, write_config};
use crate::support::origin::Origin;
use crate::support::process::{Process, run_for_log};
use crate::support::tools::moofcast;
use crate::support::track_capture::TrackCapture;
use crate::support::wait::{wait_for, wait_until};
use crate::support::{http, stream};

/// The `.vtt` files that a caption track lists, joined.
fn webvtt_text(stream: &str, track: &str) -> String {
    let entries = stream::playlist(stream, track).map(|playlist| playlist.segments).unwrap_or_default();
    entries.iter().map(|entry| http::get(&format!("{stream}{track}/{}", entry.uri)).text()).collect()
}

#[test]
fn a_channel_with_no_origin_serves_itself_and_reports_on_it() {
    let mut channel = Channel::start(TEST_CARD);
    stream::wait_until_all_listed(&channel.stream_url(), channel.wait_for_segments(2));
    let tracks = TrackCapture::all(&channel.stream_url());
    assert_eq!(tracks.iter().map(|track| track.name.as_str()).collect::<Vec<_>>(), ["video", "audio"]);
    for track in &tracks {
        track.assert_unbroken();
        track.assert_decodes();
    }
    for (number, segment) in &tracks[0].segments {
        assert_eq!(segment.parsed.extent.start, *number as i64 * 90_000, "on the epoch grid");
    }

    channel.wait_for_status("/ready", true);
    for route in ["healthz", "readyz"] {
        assert_eq!(channel.get(route).status, 200);
    }
    assert!(channel.get("").text().contains("href=\"test/\""));
    assert_eq!(channel.metric("moofcast_input_up{input=\"main\"}"), 1.0);
    assert_eq!(channel.metric("moofcast_origin_up{origin=\"built-in\"}"), 1.0);
    assert!(channel.metric("moofcast_fragments_total{track=\"video\"}") >= 10.0);
    assert!(channel.metric("moofcast_publish_latency_seconds_count{origin=\"built-in\"}") >= 6.0);
    assert_eq!(
        http::metric(&channel.url, "moofcast_dropped_fragments_total{origin=\"built-in\"}"),
        Some(0.0)
    );
    assert!(http::metric(&channel.url, "moofcast_origin_backlog_seconds{origin=\"built-in\"}").is_some());

    channel.process.signal(Signal::INT);
    assert!(channel.process.wait().success());
}

#[test]
fn captions_reach_the_track_of_their_language_as_literal_text() {
    let channel =
        Channel::start(&format!("{TEST_CARD}captions = [{{ language = \"en\" }}, {{ language = \"fr\" }}]"));
    channel.wait_for_segments(0);
    assert_eq!(channel.post("api/captions", "text/plain", "1 < 2 & <b>").status, 200);
    let styled =
        r#"{"text": "Bonsoir à tous", "language": "fr", "spans": [{"start": 0, "end": 7, "bold": true}]}"#;
    assert_eq!(channel.post("api/captions", "application/json; charset=utf-8", styled).status, 200);
    for (track, cue) in
        [("captions-en", "1 &lt; 2 &amp; &lt;b&gt;"), ("captions-fr", "<b>Bonsoir</b> à tous")]
    {
        wait_until(cue, || webvtt_text(&channel.stream_url(), track).matches(cue).count() > 1);
    }

    let long = "x".repeat(3000);
    for (route, content_type, body, status, cause) in [
        (
            "api/captions?language=de",
            "text/plain",
            "Guten Abend",
            404,
            "has: en (captions-en), fr (captions-fr)",
        ),
        ("api/captions", "application/json", r#"{"txt": "x"}"#, 400, "unknown field `txt`"),
        (
            "api/captions",
            "application/json",
            r#"{"text": "x", "duration": -1}"#,
            400,
            "-1 is not allowed; times are in seconds",
        ),
        ("api/captions", "text/plain", &long, 400, "at most 2048"),
        ("api/captions?duration=x", "text/plain", "x", 400, "{\"error\":"),
        ("api/captions", "text/html", "x", 415, "text/plain or application/json"),
        ("api/input", "application/json", r#"{"pin": "backup"}"#, 409, "no backup"),
        ("api/input", "application/json", "{}", 400, "missing field `pin`"),
    ] {
        let response = channel.post(route, content_type, body);
        assert_eq!(response.status, status, "{}", response.text());
        assert!(response.text().contains(cause), "{}", response.text());
    }
}

#[test]
fn with_a_token_only_its_holder_changes_anything() {
    let settings = format!("token = {{ env = \"TOKEN\" }}{TEST_CARD}");
    let channel = Channel::start_with_env(&settings, &[("TOKEN", "open-sesame")]);
    let post = |route, headers: &[_]| {
        http::request("POST", &format!("{}{route}", channel.url), headers, b"Hello").status
    };
    for route in ["api/captions", "api/end", "api/input", "test/video/init.cmfv"] {
        assert_eq!(post(route, &[]), 401);
        assert_eq!(post(route, &[("authorization", "Bearer guess")]), 403);
    }
    let bearer = ("authorization", "Bearer open-sesame");
    assert_eq!(post("api/captions", &[bearer]), 200);
    assert_eq!(post("api/captions", &[bearer, ("origin", "https://elsewhere.example")]), 403);
    channel.wait_for_status("/ready", true);
    assert!(!format!("{}{}", channel.status(), channel.process.log()).contains("open-sesame"));
}

#[test]
fn a_signal_never_ends_the_stream_and_the_api_does() {
    let mut origin = Origin::start();
    let mut channel = Channel::start(&format!("{TEST_CARD}{}", origin.config()));
    let last = channel.wait_for_segments(2);
    channel.process.stop();
    let playlist = stream::playlist(&origin.stream_url(), "video").unwrap();
    assert!(!playlist.end_list);
    assert!(stream::segment_number(playlist.segments.last().unwrap()) >= last);
    assert!(playlist.segments.iter().all(|entry| entry.duration == 1.0), "the last segment is whole");

    channel.restart();
    channel.wait_for_segments(1);
    channel.end();
    assert!(stream::playlist(&origin.stream_url(), "video").unwrap().end_list);
    assert!(http::get(&format!("{}manifest.mpd", origin.stream_url())).text().contains("type=\"static\""));
    origin.process.stop();
}

#[test]
#[ignore = "slow"]
fn after_the_end_the_built_in_origin_serves_until_a_viewer_has_had_the_last_segment() {
    let mut channel = Channel::start(TEST_CARD);
    stream::wait_until_all_listed(&channel.stream_url(), channel.wait_for_segments(5));
    let mut viewer = Command::new("ffmpeg");
    viewer.args(["-v", "warning", "-re", "-live_start_index", "0", "-i"]).env_remove("http_proxy");
    viewer.arg(format!("{}video/index.m3u8", channel.stream_url()));
    viewer.args(["-f", "framecrc", "-flush_packets", "1", "-"]);
    let mut viewer = Process::spawn(&mut viewer);
    let frames = |viewer: &Process| viewer.log().lines().filter(|line| line.starts_with("0,")).count();
    wait_until("the viewer", || frames(&viewer) > 0);

    assert_eq!(channel.post("api/end", "text/plain", "").status, 200);
    let segments = stream::wait_until_track_ended(&channel.stream_url(), "video").segments.len();
    assert!(viewer.wait().success() && channel.process.wait().success());
    assert_eq!(frames(&viewer), 25 * segments);
}

#[test]
fn a_port_or_a_state_dir_in_use_gets_one_clear_line() {
    let failure = |config: &std::path::Path| {
        let output = moofcast().arg("run").arg(config).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), message.lines().count()), (Some(1), 1), "{message}");
        message
    };
    let channel = Channel::start(TEST_CARD);
    assert!(failure(&channel.config_path()).contains("is in use by another moofcast"));

    let dir = TempDir::new().unwrap();
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let config = write_config(dir.path(), TEST_CARD);
    let address = taken.local_addr().unwrap().to_string();
    std::fs::write(&config, std::fs::read_to_string(&config).unwrap().replace("127.0.0.1:0", &address))
        .unwrap();
    assert!(failure(&config).contains(&format!("cannot listen on {address}: Address already in use")));
}

#[test]
fn an_invalid_configuration_has_exit_status_2() {
    let dir = TempDir::new().unwrap();
    let config = write_config(dir.path(), "[input]\nurl = \"test://\"\n");
    for command in ["run", "check"] {
        let output = moofcast().arg(command).arg(&config).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(
            String::from_utf8_lossy(&output.stderr)
                .contains("channel.toml:5: unknown key `url`, expected one of `uri`")
        );
    }
}

#[test]
fn the_demo_says_where_to_look_and_has_captions() {
    let mut demo = Process::spawn(moofcast().args(["demo", "--listen", "127.0.0.1:0"]));
    let url = wait_for("the address", || demo.logged_between("Open ", " "));
    wait_until("a caption", || webvtt_text(&url, "captions-en").contains(" --> "));
    assert!(http::get(&url).header("content-type").starts_with("text/html"));
    demo.stop();

    run_for_log(moofcast().args(["demo", "--listen", "127.0.0.1:0", "--duration", "1s"]));
}
