//! Low latency in real players, and TLS with HTTP/2. The benchmark measures the latency itself.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::support::browser::{lock_browsers, play_command, playback_reports};
use crate::support::certificates::make_certificates;
use crate::support::channel::{Channel, TEST_CARD};
use crate::support::http;
use crate::support::origin::Origin;
use crate::support::process::Process;
use crate::support::tools::moofcast;
use crate::support::wait::wait_until;

const CAPTION: &str = "Close behind the clock";

fn certificates() -> TempDir {
    let dir = TempDir::new().unwrap();
    make_certificates(dir.path());
    dir
}

fn tls_config(dir: &Path) -> String {
    format!(
        "[tls]\ncertificate = {:?}\nkey = {{ file = {:?} }}\n",
        dir.join("server.pem"),
        dir.join("server.key")
    )
}

/// The body, the HTTP version and the status.
fn curl(dir: &Path, url: &str, options: &[&str]) -> String {
    let mut curl = Command::new("curl");
    curl.args(["--silent", "--noproxy", "*", "--write-out", "%{http_version} %{http_code}", "--cacert"]);
    String::from_utf8(curl.arg(dir.join("ca.pem")).args(options).arg(url).output().unwrap().stdout).unwrap()
}

#[test]
fn hls_js_and_dash_js_play_in_low_latency_with_captions_over_http_2() {
    let _browsers = lock_browsers();
    let dir = certificates();
    let settings = "input = { uri = \"test://?size=160x90\" }\ncaptions = [{ language = \"en\" }]\n";
    let channel = Channel::start(&format!("{settings}{}", tls_config(dir.path())));
    channel.wait_for_segments(0);
    assert_eq!(channel.post("api/captions", "text/plain", CAPTION).status, 200);
    channel.wait_for_segments(3);
    let mpd = format!("{}manifest.mpd", channel.stream_url());
    wait_until("low latency", || http::get(&mpd).text().contains("<Latency "));

    let stream = channel.stream_url().replace("http:", "https:");
    let players = [("hls", "master.m3u8"), ("dash", "manifest.mpd")].map(|(player, manifest)| {
        let mut play = play_command(player, &format!("{stream}{manifest}"));
        Process::spawn(play.args(["--low-latency", "--caption", CAPTION]))
    });
    for report in playback_reports(players) {
        assert!(
            report["live"]["isLowLatency"] == true && report["audioBytes"].as_u64() > Some(0),
            "{report}"
        );
    }

    let mpd = curl(dir.path(), &format!("{stream}manifest.mpd"), &[]);
    assert!(mpd.ends_with("2 200") && mpd.contains(&format!("value=\"{stream}time\"")), "{mpd}");
}

#[test]
fn the_cross_site_guard_sees_the_host_under_http_2() {
    let dir = certificates();
    let channel = Channel::start(&format!("{TEST_CARD}{}", tls_config(dir.path())));
    let site = channel.url.replace("http:", "https:");
    let post = |headers: &[&str]| {
        let options = [&["--json", r#"{"pin": null}"#], headers].concat();
        curl(dir.path(), &format!("{site}api/input"), &options)
    };
    assert!(post(&["-H", &format!("Origin: {}", site.trim_end_matches('/'))]).ends_with("2 200"));
    // The 403 races with the request's body, and must get through whichever wins.
    for _ in 0..30 {
        let response = post(&["-H", "Origin: https://elsewhere.test"]);
        assert!(response.ends_with("2 403"), "{response}");
    }
    assert!(post(&["-H", "Origin: https://rebound.test", "-H", "Host: rebound.test"]).ends_with("2 403"));
}

#[test]
fn a_channel_publishes_to_an_origin_with_tls() {
    let dir = certificates();
    let file = |name| dir.path().join(name).display().to_string();
    let origin =
        Origin::start_with(&["--tls-certificate", &file("server.pem"), "--tls-key", &file("server.key")]);
    let stream = origin.stream_url().replace("http:", "https:");
    let _channel =
        Channel::start(&format!("{TEST_CARD}[[origin]]\nurl = {stream:?}\nca = {:?}", file("ca.pem")));
    for (option, response) in [("--http2", "2 200"), ("--http1.1", "1.1 200")] {
        wait_until(option, || {
            curl(dir.path(), &format!("{stream}master.m3u8"), &[option]).ends_with(response)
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
