//! The whole path: FFmpeg, a channel, a separate origin, and real players in Chromium.

use std::net::UdpSocket;
use std::process::Command;

use serde_json::json;

use crate::support::browser::{lock_browsers, play_command, playback_reports, wait_until_playing};
use crate::support::channel::Channel;
use crate::support::clip::Clip;
use crate::support::origin::Origin;
use crate::support::process::Process;
use crate::support::stream;

const PLAYERS: [(&str, &str); 4] =
    [("hls", "master.m3u8"), ("dash", "manifest.mpd"), ("page", ""), ("video", "live.mp4")];
/// The video's colour tells the feed from the slate, and one feed from the next.
const GREEN: &str = "30b050";
const BLUE: &str = "3050d0";
const CAPTION: &str = "Good evening <b> & welcome";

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
            origin.config()
        ));
        let broadcast = Self { feed: send_feed(GREEN, &destination), channel, origin, destination };
        broadcast.caption(CAPTION);
        let third = broadcast.channel.wait_for_segments(2);
        stream::wait_until_all_listed(&broadcast.origin.stream_url(), third);
        broadcast
    }

    fn caption(&self, text: &str) {
        self.channel.wait_for_segments(0);
        assert_eq!(self.channel.post_caption(&json!({ "text": text, "duration": 300 })).status, 200);
    }

    /// Starts each player, to run until it has played `colour` for 3 s and shows `caption`.
    fn watch(&self, colour: &str, caption: &str) -> [Process; 4] {
        PLAYERS.map(|(player, path)| {
            let play = play_command(player, &(self.origin.stream_url() + path));
            // As they start, four browsers' threads would starve the channel on a small machine.
            let mut node = Command::new("nice");
            node.args(["-n", "5"]).arg(play.get_program()).args(play.get_args()).args(["--colour", colour]);
            // Chromium shows no tx3g.
            if player != "video" {
                node.args(["--caption", caption]);
            }
            Process::spawn(&mut node)
        })
    }
}

fn send_feed(colour: &str, destination: &str) -> Process {
    // Noise keeps the bitrate up: Chromium is slow to start a plain MP4 whose bytes only trickle.
    let clip =
        Clip::new().resolution("320x180").video(&format!("color=0x{colour}:FORMAT,noise=c0s=20:c0f=t"));
    clip.send("mpegts", destination)
}

fn over_udp() -> Broadcast {
    Broadcast::start("udp://127.0.0.1:PORT", "udp://127.0.0.1:PORT?pkt_size=1316")
}

fn assert_all_play(players: [Process; 4]) {
    for report in playback_reports(players) {
        assert_eq!((&report["width"], &report["height"]), (&320.into(), &180.into()));
        assert!(report["audioBytes"].as_u64() > Some(0), "no audio was decoded");
    }
}

#[test]
fn a_feed_over_srt_plays_with_its_caption_in_each_player() {
    let _browsers = lock_browsers();
    let broadcast =
        Broadcast::start("srt://127.0.0.1:PORT?mode=listener", "srt://127.0.0.1:PORT?connect_timeout=60000");
    assert_all_play(broadcast.watch(GREEN, CAPTION));
}

#[test]
#[ignore = "slow"]
fn a_feed_over_udp_plays_with_its_caption_in_each_player() {
    let _browsers = lock_browsers();
    let broadcast = over_udp();
    assert_all_play(broadcast.watch(GREEN, CAPTION));
}

#[test]
#[ignore = "slow"]
fn each_player_survives_a_crash_of_the_channel() {
    let _browsers = lock_browsers();
    let mut broadcast = over_udp();
    let players = broadcast.watch(BLUE, "We are back");
    wait_until_playing(&players);

    broadcast.channel.process.kill();
    broadcast.feed.kill();
    broadcast.channel.restart();
    broadcast.feed = send_feed(BLUE, &broadcast.destination);
    broadcast.caption("We are back");
    assert_all_play(players);
}
