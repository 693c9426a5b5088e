//! Captions that reach a running channel.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::tempdir;

use crate::playback::BROWSERS;
use crate::support::channel::{Channel, TEST_CARD};
use crate::support::media::Clip;
use crate::support::{Process, feed, in_checkout, moofcast, output_of, stream, wait_for};

fn post(channel: &Channel, caption: &Value) -> (u16, String) {
    let reply = channel.post("api/captions", "application/json", &caption.to_string());
    (reply.status, reply.text())
}

#[test]
fn the_api_rolls_up_clears_counts_late_cues_and_names_broken_rules() {
    let channel =
        Channel::start(&format!("{TEST_CARD}captions = [{{ language = \"en\" }}, {{ language = \"de\" }}]"));
    channel.wait_for_segments(1);
    for words in ["Guten", "Abend"] {
        assert_eq!(
            post(&channel, &json!({"text": words, "mode": "roll-up", "language": "de", "duration": 600})).0,
            200
        );
    }
    channel.wait_for_status("/captions/1/showing", "Guten Abend");
    assert_eq!(post(&channel, &json!({"text": "", "language": "de"})).0, 200);
    channel.wait_for_status("/captions/1/showing", Value::Null);

    assert_eq!(post(&channel, &json!({"text": "late", "at": "2001-01-01T00:00:00Z"})).0, 200);
    channel.wait_for_status("/captions/0/showing", "late");
    assert_eq!(channel.metric("moofcast_captions_late_total{source=\"api\",track=\"captions-en\"}"), 1.0);

    let link = json!([{"start": 0, "end": 1, "link": "https://example.org/"}]);
    let (status, cause) = post(&channel, &json!({"text": "x", "kind": "ticker", "spans": link}));
    assert!(status == 400 && cause.contains("scrolling text cannot have a link"), "{cause}");
    assert_eq!(post(&channel, &json!({"text": "x", "language": "fr"})).0, 404);
}

#[test]
fn a_port_takes_keystrokes_from_those_it_allows() {
    let [open, closed] = [(); 2].map(|()| format!("127.0.0.1:{}", feed::free_port()));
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
    let folder = tempdir().unwrap();
    let (input, file) = (Clip::new().seconds(3).write(&folder, "in.mp4"), folder.path().join("in.vtt"));
    std::fs::write(&file, "WEBVTT\n\n00:00.500 --> 10:00.000\nFrom <b>a file</b>\n").unwrap();
    let channel = Channel::start(&format!(
        "input = {{ uri = \"file://{}\", loop = true }}\ncaptions = [{{ file = {file:?} }}, {{ language = \"de\" }}]",
        input.display()
    ));
    channel.wait_for_status("/captions/0/showing", "From a file");
    output_of(moofcast().args(["captions", "--language", "de", "--channel", &channel.url]).arg(&file));
    channel.wait_for_status("/captions/1/showing", "From a file");
}

fn watch(player: &str, url: String, options: &[&str]) -> Process {
    let mut node = Command::new("node");
    Process::spawn(
        node.arg(in_checkout("tests/browser/play.js"))
            .args(["--player", player, "--url", &url])
            .args(options),
    )
}

fn report(mut player: Process) -> Value {
    assert!(player.wait().success());
    serde_json::from_str(player.log().lines().last().unwrap()).unwrap()
}

#[test]
fn the_player_page_draws_timed_text_as_text() {
    let _alone = BROWSERS.lock();
    // The first track is the default and the one in J.124, though the second's name sorts before it.
    let channel = Channel::start(
        r#"input.uri = "test://?size=320x180"
           captions = [{ language = "en" }, { language = "de" }]"#,
    );
    stream::wait_until_all_listed(&channel.stream_url(), channel.wait_for_segments(2));
    let text = "<img src=x> & more";
    assert_eq!(post(&channel, &json!({"text": text, "kind": "ticker"})).0, 200);
    assert_eq!(report(watch("page", channel.stream_url(), &["--caption", text, "--drawn"]))["drawn"], text);
}

#[test]
#[ignore = "plays for a minute"]
fn players_show_a_cue_within_a_frame_of_its_time_after_a_minute_without_any() {
    let _alone = BROWSERS.lock();
    let channel = Channel::start(TEST_CARD);
    stream::wait_until_all_listed(&channel.stream_url(), channel.wait_for_segments(2));
    let players = [("hls", "master.m3u8"), ("dash", "manifest.mpd")].map(|(player, path)| {
        watch(player, channel.stream_url() + path, &["--seconds", "60", "--caption", "At last"])
    });
    wait_for("the players to start", || {
        players.iter().all(|player| player.log().contains("playing")).then_some(())
    });

    let at = channel.status()["time"].as_f64().unwrap().ceil() + 62.3;
    assert_eq!(post(&channel, &json!({"text": "At last", "at": at})).0, 200);
    (0..3).for_each(|_| _ = channel.wait_for_segments(15));
    for report in players.map(report) {
        assert!((report["captionedFrom"].as_f64().unwrap() - at).abs() < 0.04, "{report} for {at}");
    }
}
