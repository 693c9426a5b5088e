//! The live latency of hls.js and dash.js on the demo, with their default settings.

use serde_json::Value;

use crate::support::browser::play_command;
use crate::support::process::{run, spawn_server};
use crate::support::stream;
use crate::support::tools::moofcast;

const RUNS: usize = 3;
const SECONDS: &str = "20";
const GOAL_SECONDS: f64 = 2.0;

pub(crate) fn measure() -> bool {
    let (_demo, url) = spawn_server(moofcast().args(["demo", "--listen", "127.0.0.1:0"]));
    let url = format!("{url}demo/");
    stream::wait_for_playlist_length(&url, 3);
    let mut worst: f64 = 0.0;
    for (player, manifest) in [("hls", "master.m3u8"), ("dash", "manifest.mpd")] {
        for _ in 0..RUNS {
            let live = play(player, &format!("{url}{manifest}"));
            let [median, max, captioned] =
                ["medianLatency", "worstLatency", "captionedShare"].map(|key| live[key].as_f64().unwrap());
            println!(
                "{player:>4}.js: median {median:.2} s behind the clock, at most {max:.2} s; {} stalls; captions for {:.0}%",
                live["stalls"],
                100.0 * captioned
            );
            worst = worst.max(median);
        }
    }
    println!("latency: the worst median is {worst:.2} s, and the goal is under {GOAL_SECONDS} s");
    worst < GOAL_SECONDS
}

fn play(player: &str, url: &str) -> Value {
    let report = run(play_command(player, url).args(["--low-latency", "--seconds", SECONDS])).stdout;
    serde_json::from_str::<Value>(report.lines().last().unwrap()).unwrap()["live"].take()
}
