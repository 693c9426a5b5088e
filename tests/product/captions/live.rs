//! Captions that reach a running channel.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};
use tempfile::tempdir;

use crate::support::browser::{lock_browsers, play_command, playback_reports, wait_until_playing};
use crate::support::channel::{Channel, TEST_CARD};
use crate::support::clip::Clip;
use crate::support::ports::free_port;
use crate::support::process::{Process, run_for_log};
use crate::support::stream;
use crate::support::tools::moofcast;

#[test]
fn the_api_rolls_up_clears_counts_late_cues_and_names_broken_rules() {
    let channel =
        Channel::start(&format!("{TEST_CARD}captions = [{{ language = \"en\" }}, {{ language = \"de\" }}]"));
    channel.wait_for_segments(1);
    for words in ["Guten", "Abend"] {
        assert_eq!(
            channel
                .post_caption(&json!({"text": words, "mode": "roll-up", "language": "de", "duration": 600}))
                .status,
            200
        );
    }
    channel.wait_for_status("/captions/1/showing", "Guten Abend");
    assert_eq!(channel.post_caption(&json!({"text": "", "language": "de"})).status, 200);
    channel.wait_for_status("/captions/1/showing", Value::Null);

    assert_eq!(channel.post_caption(&json!({"text": "late", "at": "2001-01-01T00:00:00Z"})).status, 200);
    channel.wait_for_status("/captions/0/showing", "late");
    assert_eq!(channel.metric("moofcast_captions_late_total{source=\"api\",track=\"captions-en\"}"), 1.0);

    let link = json!([{"start": 0, "end": 1, "link": "https://example.org/"}]);
    let response = channel.post_caption(&json!({"text": "x", "kind": "ticker", "spans": link}));
    let cause = response.text();
    assert!(response.status == 400 && cause.contains("scrolling text cannot have a link"), "{cause}");
    assert_eq!(channel.post_caption(&json!({"text": "x", "language": "fr"})).status, 404);
}

#[test]
fn a_tcp_port_takes_keystrokes_from_allowed_addresses() {
    let open = format!("127.0.0.1:{}", free_port());
    let closed = format!("127.0.0.1:{}", free_port());
    let channel = Channel::start(&format!(
        "{TEST_CARD}[[captions]]\nlisten = \"{open}\"\nroll_up = {{ lines = 2, columns = 12, linger = \"1h\" }}\n\
         [[captions]]\nlanguage = \"de\"\nlisten = \"{closed}\"\nallow = [\"192.0.2.0/24\"]"
    ));
    channel.wait_for_segments(0);
    assert_eq!(TcpStream::connect(closed).unwrap().read(&mut [0]).unwrap(), 0);
    let mut writer = TcpStream::connect(open).unwrap();
    writer.write_all(b"Good evening and welcome to the knees").unwrap();
    channel.wait_for_status("/captions/0/showing", "and welcome\nto the knees");
    writer.write_all("\x08\x08\x08\x08\x08café".as_bytes()).unwrap();
    channel.wait_for_status("/captions/0/showing", "and welcome\nto the café");
}

#[test]
fn a_file_plays_with_its_input_or_is_sent_by_the_command() {
    let dir = tempdir().unwrap();
    let input = Clip::new().seconds(3).write(&dir, "in.mp4");
    let file = dir.path().join("in.vtt");
    std::fs::write(&file, "WEBVTT\n\n00:00.500 --> 10:00.000\nFrom <b>a file</b>\n").unwrap();
    let channel = Channel::start(&format!(
        "input = {{ uri = \"file://{}\", loop = true }}\ncaptions = [{{ file = {file:?} }}, {{ language = \"de\" }}]",
        input.display()
    ));
    channel.wait_for_status("/captions/0/showing", "From a file");
    run_for_log(moofcast().args(["captions", "--language", "de", "--channel", &channel.url]).arg(&file));
    channel.wait_for_status("/captions/1/showing", "From a file");
}

#[test]
#[ignore = "slow"]
fn the_player_page_draws_timed_text_as_text() {
    let _browsers = lock_browsers();
    // The first track is the default and the one in J.124, though the second's name sorts before it.
    let channel = Channel::start(
        r#"input.uri = "test://?size=320x180"
           captions = [{ language = "en" }, { language = "de" }]"#,
    );
    stream::wait_until_all_listed(&channel.stream_url(), channel.wait_for_segments(2));
    let text = "<img src=x> & more";
    assert_eq!(channel.post_caption(&json!({"text": text, "kind": "ticker"})).status, 200);
    let player =
        Process::spawn(play_command("page", &channel.stream_url()).args(["--caption", text, "--drawn"]));
    let [report] = playback_reports([player]);
    assert_eq!(report["drawn"], text);
}

#[test]
#[ignore = "plays for a minute"]
fn players_show_a_cue_within_a_frame_of_its_time_after_a_minute_without_any() {
    let _browsers = lock_browsers();
    let channel = Channel::start(TEST_CARD);
    stream::wait_until_all_listed(&channel.stream_url(), channel.wait_for_segments(2));
    let players = [("hls", "master.m3u8"), ("dash", "manifest.mpd")].map(|(player, path)| {
        let mut play = play_command(player, &(channel.stream_url() + path));
        Process::spawn(play.args(["--seconds", "60", "--caption", "At last"]))
    });
    wait_until_playing(&players);

    let at = channel.status()["time"].as_f64().unwrap().ceil() + 62.3;
    assert_eq!(channel.post_caption(&json!({"text": "At last", "at": at})).status, 200);
    // In steps, so that each is well within the timeout of a wait.
    for _ in 0..3 {
        channel.wait_for_segments(15);
    }
    for report in playback_reports(players) {
        assert!((report["captionedFrom"].as_f64().unwrap() - at).abs() < 0.04, "{report} for {at}");
    }
}
