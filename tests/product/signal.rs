//! Levels, loudness, alarms and the preview.

use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::support::aired::PATIENT;
use crate::support::channel::{Channel, TEST_CARD};
use crate::support::feed::local;
use crate::support::media::{Clip, brightness, decode};
use crate::support::{http, wait_for};

const TONE: &str = "sine=1000:r=48000,pan=stereo|c0=c0|c1=0.5*c0";

/// The next preview that is not `before`.
fn preview(channel: &Channel, before: &[u8]) -> Vec<u8> {
    wait_for("a new preview", || {
        let reply = http::get(&format!("{}api/preview.jpg", channel.url));
        (reply.status == 200 && reply.header("content-type") == "image/jpeg" && reply.body != before)
            .then_some(reply.body)
    })
}

fn file(jpeg: &[u8]) -> NamedTempFile {
    let file = NamedTempFile::with_suffix(".jpg").unwrap();
    std::fs::write(&file, jpeg).unwrap();
    file
}

#[track_caller]
fn wait_for_alarms(channel: &Channel, expected: &[&str]) {
    let kinds = |status: Value| {
        let kinds = status["alarms"].as_array().unwrap().iter().map(|alarm| alarm["kind"].clone());
        // A change of sender can leave that one on for a minute.
        kinds.filter(|kind| kind != "long_segment").collect::<Vec<_>>()
    };
    wait_for(&format!("the alarms {expected:?}"), || (kinds(channel.status()) == expected).then_some(()));
}

#[test]
fn the_test_card_reads_minus_18_and_its_preview_moves() {
    let channel = Channel::start(TEST_CARD);
    channel.wait_for_status("/signal/audio/audio/short_term_lufs", -18.0);
    channel.wait_for_status("/signal/audio/audio/peak_dbfs", json!([-18.0, -18.0]));
    for series in
        [r#"loudness_lufs{track="audio",window="integrated"}"#, r#"peak_dbfs{channel="2",track="audio"}"#]
    {
        assert!((channel.metric(&format!("moofcast_audio_{series}")) + 18.0).abs() < 0.5, "{series}");
    }
    let second = file(&preview(&channel, &preview(&channel, &[])));
    assert_eq!(decode(second.path())[0]["width"], 160);
    wait_for_alarms(&channel, &[]);
}

#[test]
fn black_a_frozen_picture_and_silence_each_raise_an_alarm_while_they_last() {
    let uri = local("udp");
    let channel = Channel::on(&uri, &format!("{PATIENT}alarm_after = '1s'"));
    assert_eq!(http::get(&format!("{}api/preview.jpg", channel.url)).status, 404);
    let alarm =
        |kind, track| channel.metric(&format!("moofcast_signal_alarm{{kind=\"{kind}\",track=\"{track}\"}}"));
    for (picture, sound, alarms, metrics) in [
        ("color=black:SHAPE", TONE, &["black"][..], [1.0, 0.0, 0.0]),
        ("smptebars=SHAPE", TONE, &["frozen"], [0.0, 1.0, 0.0]),
        ("testsrc2=SHAPE", "anullsrc=r=48000", &["silence"], [0.0, 0.0, 1.0]),
        ("testsrc2=SHAPE", TONE, &[], [0.0; 3]),
    ] {
        let _sender = Clip::new().picture(picture).sounds(&[sound]).send_ts(&uri);
        wait_for_alarms(&channel, alarms);
        assert_eq!([alarm("black", "video"), alarm("frozen", "video"), alarm("silence", "audio")], metrics);
    }
}

#[test]
fn a_copy_is_watched_too() {
    let uri = local("udp");
    let channel = Channel::on(
        &uri,
        &format!("{PATIENT}alarm_after = '1s'\n[[video]]\ncodec = 'copy'\n[[audio]]\ncodec = 'copy'"),
    );
    let still = Clip::new().picture("color=white:SHAPE").sounds(&[TONE]).send_ts(&uri);
    wait_for_alarms(&channel, &["frozen"]);
    let peaks = channel.status()["signal"]["audio"]["audio"]["peak_dbfs"].take();
    assert!(
        [(0, -18.0), (1, -24.0)]
            .iter()
            .all(|&(channel, peak)| (peaks[channel].as_f64().unwrap() - peak).abs() < 1.5),
        "{peaks}"
    );
    assert!(brightness(file(&preview(&channel, &[])).path())[0].1 > 250.0, "JPEG's white is 255");

    // All its sync samples are alike, and yet it moves.
    drop(still);
    let _moving = Clip::new().picture("testsrc2=SHAPE,loop=-1:25").sounds(&[TONE]).send_ts(&uri);
    wait_for_alarms(&channel, &[]);
    channel.air(3.0);
    assert_eq!(channel.status()["signal"]["alarms"], json!([]));
}
