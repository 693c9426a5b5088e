//! How far behind the clock hls.js and dash.js play the demo, with their default settings.

use std::process::Command;

use serde_json::Value;

use crate::support::channel::serve;
use crate::support::{in_checkout, moofcast, stream, wait_for};

const RUNS: usize = 3;
const SECONDS: &str = "20";
const GOAL_SECONDS: f64 = 2.0;

pub fn measure() -> bool {
    let (_demo, url) = serve(moofcast().args(["demo", "--listen", "127.0.0.1:0"]));
    let url = format!("{url}demo/");
    wait_for("three segments", || stream::playlist(&url, "video").filter(|list| list.segments.len() >= 3));
    let mut worst: f64 = 0.0;
    for (player, manifest) in [("hls", "master.m3u8"), ("dash", "manifest.mpd")] {
        for _ in 0..RUNS {
            let live = play(player, &format!("{url}{manifest}"));
            let [median, most, captioned] =
                ["medianLatency", "worstLatency", "captionedShare"].map(|key| live[key].as_f64().unwrap());
            println!(
                "{player:>4}.js: median {median:.2} s behind the clock, at most {most:.2} s; {} stalls; captions for {:.0}%",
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
    let mut node = Command::new("node");
    node.arg(in_checkout("tests/browser/play.js"));
    let output = node
        .args(["--player", player, "--low-latency", "--seconds", SECONDS, "--url", url])
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let report = String::from_utf8(output.stdout).unwrap();
    serde_json::from_str::<Value>(report.lines().last().unwrap()).unwrap()["live"].take()
}
