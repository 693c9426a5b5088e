//! SIGHUP: origins and secrets change while the channel stays on air.

use rustix::process::Signal;
use tempfile::TempDir;

use crate::support::channel::{Channel, TEST_CARD};
use crate::support::origin::{FileOrigin, Origin};
use crate::support::track_capture::TrackCapture;
use crate::support::wait::{wait_for, wait_until};
use crate::support::{http, stream};

/// Reloads with `settings`, and returns the message of the alarm of this kind that follows.
fn reload_into_alarm(channel: &mut Channel, settings: &str, kind: &str) -> String {
    channel.reconfigure(settings);
    channel.process.signal(Signal::HUP);
    wait_for(kind, || {
        let status = channel.status();
        let alarm = status["alarms"].as_array()?.iter().find(|alarm| alarm["kind"] == kind)?;
        alarm["message"].as_str().map(str::to_owned)
    })
}

#[test]
fn a_reload_changes_origins_without_a_gap_and_names_what_it_cannot_change() {
    let reference = FileOrigin::new();
    let mut gone = Origin::start();
    let replacement = Origin::start();
    gone.process.stop();
    let origin_config = |origin: &Origin| {
        format!("[[origin]]\nurl = \"{}\"\nplayback = \"https://cdn.example/news\"", origin.stream_url())
    };
    let mut channel = Channel::start(&format!("{TEST_CARD}{}{}", reference.config(), origin_config(&gone)));
    channel.wait_for_segments(2);

    let rejection =
        reload_into_alarm(&mut channel, &format!("{TEST_CARD}[[origin]]\nurl = \"ftp://x\""), "reload");
    assert!(
        rejection.contains("the old settings stay") && rejection.contains("channel.toml:8: url:"),
        "{rejection}"
    );
    assert_eq!(channel.status()["origins"].as_array().unwrap().len(), 2);

    let longer = TEST_CARD.replace("\"1s\"", "\"2s\"");
    let unapplied = reload_into_alarm(
        &mut channel,
        &format!("{longer}{}{}", reference.config(), origin_config(&replacement)),
        "restart",
    );
    assert_eq!(unapplied, "these changes need a restart: packaging.segment");
    assert!(!channel.status()["alarms"].to_string().contains("\"reload\""));
    assert_eq!(channel.status()["links"][0]["url"], "https://cdn.example/news/master.m3u8");
    channel.wait_for_segments(1);
    channel.end();

    for sent in TrackCapture::all(&reference.stream_url()) {
        sent.assert_unbroken();
        stream::wait_until_listed(
            &replacement.stream_url(),
            &sent.name,
            *sent.segments.keys().last().unwrap(),
        );
        TrackCapture::fetch(&replacement.stream_url(), &sent.name).assert_same_as(&sent);
    }
}

#[test]
#[ignore = "slow"]
fn a_reload_renews_the_token_for_the_api_and_the_built_in_origin() {
    let credentials = TempDir::new().unwrap();
    let write = |token| std::fs::write(credentials.path().join("token"), token).unwrap();
    write("first-secret");
    let settings = format!("token = {{ credential = \"token\" }}{TEST_CARD}");
    let mut channel = Channel::start_with_env(&settings, &[("CREDENTIALS_DIRECTORY", credentials.path())]);
    write("second-secret");
    channel.process.signal(Signal::HUP);

    let post = |route, token| {
        let bearer = format!("Bearer {token}");
        http::request("POST", &format!("{}{route}", channel.url), &[("authorization", &bearer)], b"").status
    };
    for route in ["api/captions", "test/manifest.mpd"] {
        wait_until("the new token", || post(route, "second-secret") == 200);
        assert_eq!(post(route, "first-secret"), 403);
    }
    stream::wait_until_all_listed(&channel.stream_url(), channel.wait_for_segments(1));
    let output = format!("{}{}", channel.status(), channel.process.log());
    assert!(!output.contains("-secret") && !output.contains("need a restart"), "{output}");
}
