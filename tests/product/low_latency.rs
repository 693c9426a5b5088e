//! Low latency in real players, and TLS with HTTP/2. How low it is, the benchmark says.

use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::playback::BROWSERS;
use crate::support::channel::{Channel, Origin, TEST_CARD};
use crate::support::servers::make_certificates;
use crate::support::{Process, http, in_checkout, moofcast, wait_for};

const CAPTION: &str = "Close behind the clock";

fn certificates() -> TempDir {
    let folder = TempDir::new().unwrap();
    make_certificates(folder.path());
    folder
}

fn tls_table(folder: &Path) -> String {
    format!(
        "[tls]\ncertificate = {:?}\nkey = {{ file = {:?} }}\n",
        folder.join("server.pem"),
        folder.join("server.key")
    )
}

/// The body, the HTTP version and the status.
fn curl(folder: &Path, url: &str, options: &[&str]) -> String {
    let mut curl = Command::new("curl");
    curl.args(["--silent", "--noproxy", "*", "--write-out", "%{http_version} %{http_code}", "--cacert"]);
    String::from_utf8(curl.arg(folder.join("ca.pem")).args(options).arg(url).output().unwrap().stdout)
        .unwrap()
}

#[test]
fn hls_js_and_dash_js_play_in_low_latency_with_captions_over_http_2() {
    let (_alone, folder) = (BROWSERS.lock(), certificates());
    let settings = "input = { uri = \"test://?size=160x90\" }\ncaptions = [{ language = \"en\" }]\n";
    let channel = Channel::start(&format!("{settings}{}", tls_table(folder.path())));
    channel.wait_for_segments(0);
    assert_eq!(channel.post("api/captions", "text/plain", CAPTION).status, 200);
    channel.wait_for_segments(3);
    let mpd = format!("{}manifest.mpd", channel.stream_url());
    wait_for("low latency", || http::get(&mpd).text().contains("<Latency ").then_some(()));

    let stream = channel.stream_url().replace("http:", "https:");
    let mut players = [("hls", "master.m3u8"), ("dash", "manifest.mpd")].map(|(player, manifest)| {
        let mut node = Command::new("node");
        node.arg(in_checkout("tests/browser/play.js"));
        node.args([
            "--player",
            player,
            "--low-latency",
            "--caption",
            CAPTION,
            "--url",
            &format!("{stream}{manifest}"),
        ]);
        Process::spawn(&mut node)
    });
    let statuses = players.each_mut().map(Process::wait);
    for (player, status) in players.iter().zip(statuses) {
        assert!(status.success());
        let report: Value = serde_json::from_str(player.log().lines().last().unwrap()).unwrap();
        assert!(
            report["live"]["isLowLatency"] == true && report["audioBytes"].as_u64() > Some(0),
            "{report}"
        );
    }

    let mpd = curl(folder.path(), &format!("{stream}manifest.mpd"), &[]);
    assert!(mpd.ends_with("2 200") && mpd.contains(&format!("value=\"{stream}time\"")), "{mpd}");
}

#[test]
fn the_guard_against_other_sites_sees_the_host_under_http_2() {
    let folder = certificates();
    let channel = Channel::start(&format!("{TEST_CARD}{}", tls_table(folder.path())));
    let site = channel.url.replace("http:", "https:");
    let post = |headers: &[&str]| {
        let options = [&["--json", r#"{"pin": null}"#], headers].concat();
        curl(folder.path(), &format!("{site}api/input"), &options)
    };
    assert!(post(&["-H", &format!("Origin: {}", site.trim_end_matches('/'))]).ends_with("2 200"));
    // The refusal races with the request's body, and must get through whichever wins.
    for _ in 0..30 {
        let answer = post(&["-H", "Origin: https://elsewhere.test"]);
        assert!(answer.ends_with("2 403"), "{answer}");
    }
    assert!(post(&["-H", "Origin: https://rebound.test", "-H", "Host: rebound.test"]).ends_with("2 403"));
}

#[test]
fn a_channel_publishes_to_an_origin_with_tls() {
    let folder = certificates();
    let file = |name| folder.path().join(name).display().to_string();
    let origin =
        Origin::start_with(&["--tls-certificate", &file("server.pem"), "--tls-key", &file("server.key")]);
    let stream = origin.stream_url().replace("http:", "https:");
    let _channel =
        Channel::start(&format!("{TEST_CARD}[[origin]]\nurl = {stream:?}\nca = {:?}", file("ca.pem")));
    for (option, answer) in [("--http2", "2 200"), ("--http1.1", "1.1 200")] {
        wait_for(option, || {
            curl(folder.path(), &format!("{stream}master.m3u8"), &[option]).ends_with(answer).then_some(())
        });
    }

    let mut mismatched = moofcast();
    mismatched.args(["origin", "--listen", "127.0.0.1:0", "--dir", &file("store")]);
    let output = mismatched
        .args(["--tls-certificate", &file("server.pem"), "--tls-key", &file("client.key")])
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("cannot serve"));
}
