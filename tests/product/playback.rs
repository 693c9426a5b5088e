//! The whole path: FFmpeg, a channel, a separate origin, and real players in Chromium.

use std::net::UdpSocket;
use std::process::Command;

use parking_lot::Mutex;
use serde_json::Value;

use crate::support::channel::{Channel, Origin};
use crate::support::media::Clip;
use crate::support::{Process, in_checkout, stream, wait_for};

const PLAYERS: [(&str, &str); 4] =
    [("hls", "master.m3u8"), ("dash", "manifest.mpd"), ("page", ""), ("video", "live.mp4")];
/// The picture's colour tells the programme from the slate, and one programme from the next.
const GREEN: &str = "30b050";
const BLUE: &str = "3050d0";
const CAPTION: &str = "Good evening <b> & welcome";

/// Four browsers are enough for a small machine.
pub static BROWSERS: Mutex<()> = Mutex::new(());

struct Broadcast {
    channel: Channel,
    origin: Origin,
    /// Where FFmpeg sends to.
    destination: String,
    feed: Process,
}

impl Broadcast {
    /// `PORT` in the addresses stands for a free one. Returns once a player has enough to start.
    fn start(input: &str, destination: &str) -> Self {
        let port = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
        let [input, destination] = [input, destination].map(|address| address.replace("PORT", &port));
        let origin = Origin::start_with(&["--window", "60s"]);
        let channel = Channel::start(&format!(
            "input = {{ uri = \"{input}\" }}\ncaptions = [{{ language = \"en\" }}]{}",
            origin.table()
        ));
        let broadcast = Self { feed: feed(GREEN, &destination), channel, origin, destination };
        broadcast.caption(CAPTION);
        let third = broadcast.channel.wait_for_segments(2);
        stream::wait_until_all_listed(&broadcast.origin.stream_url(), third);
        broadcast
    }

    fn caption(&self, text: &str) {
        self.channel.wait_for_segments(0);
        let cue = serde_json::json!({ "text": text, "duration": 300 }).to_string();
        assert_eq!(self.channel.post("api/captions", "application/json", &cue).status, 200);
    }

    /// Starts each player, to run until it has played `colour` for 3 s and shows `caption`.
    fn watch(&self, colour: &str, caption: &str) -> [Process; 4] {
        PLAYERS.map(|(player, path)| {
            // As they start, four browsers' threads would starve the channel on a small machine.
            let mut node = Command::new("nice");
            node.args(["-n", "5", "node"]).arg(in_checkout("tests/browser/play.js"));
            node.args(["--player", player, "--colour", colour, "--url", &(self.origin.stream_url() + path)]);
            // Chromium shows no tx3g.
            if player != "video" {
                node.args(["--caption", caption]);
            }
            Process::spawn(&mut node)
        })
    }
}

fn feed(colour: &str, destination: &str) -> Process {
    // Noise keeps the bit rate up: Chromium is slow to start a plain MP4 whose bytes only trickle.
    let clip = Clip::new().size("320x180").picture(&format!("color=0x{colour}:SHAPE,noise=c0s=20:c0f=t"));
    Process::spawn(clip.command(&["-re"]).args(["-f", "mpegts", destination]))
}

fn over_udp() -> Broadcast {
    Broadcast::start("udp://127.0.0.1:PORT", "udp://127.0.0.1:PORT?pkt_size=1316")
}

fn assert_all_play(mut players: [Process; 4]) {
    // All are waited for first, since a script that is killed leaves its browser's profile behind.
    let statuses = players.each_mut().map(Process::wait);
    for (player, status) in players.iter().zip(statuses) {
        assert!(status.success());
        let report: Value = serde_json::from_str(player.log().lines().last().unwrap()).unwrap();
        assert_eq!((&report["width"], &report["height"]), (&320.into(), &180.into()));
        assert!(report["audioBytes"].as_u64() > Some(0), "no sound was decoded");
    }
}

#[test]
fn a_feed_over_srt_plays_with_its_caption_in_each_player() {
    let _alone = BROWSERS.lock();
    let broadcast =
        Broadcast::start("srt://127.0.0.1:PORT?mode=listener", "srt://127.0.0.1:PORT?connect_timeout=60000");
    assert_all_play(broadcast.watch(GREEN, CAPTION));
}

#[test]
fn a_feed_over_udp_plays_with_its_caption_in_each_player() {
    let _alone = BROWSERS.lock();
    let broadcast = over_udp();
    assert_all_play(broadcast.watch(GREEN, CAPTION));
}

#[test]
fn each_player_gets_across_a_crash_of_the_channel() {
    let _alone = BROWSERS.lock();
    let mut broadcast = over_udp();
    let players = broadcast.watch(BLUE, "We are back");
    wait_for("the players to start", || {
        players.iter().all(|player| player.log().contains("playing")).then_some(())
    });

    broadcast.channel.process.kill();
    broadcast.feed.kill();
    broadcast.channel.restart();
    broadcast.feed = feed(BLUE, &broadcast.destination);
    broadcast.caption("We are back");
    assert_all_play(players);
}
