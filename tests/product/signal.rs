//! The signal monitor: levels, loudness, alarms and the preview.

use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::support::channel::{Channel, LENIENT_FAILOVER, TEST_CARD};
use crate::support::clip::Clip;
use crate::support::ffmpeg::decode;
use crate::support::measure::average_luma;
use crate::support::ports::local_uri;
use crate::support::wait::{wait_for, wait_until};

const TONE: &str = "sine=1000:r=48000,pan=stereo|c0=c0|c1=0.5*c0";

/// The next preview that is not `before`.
fn preview(channel: &Channel, before: &[u8]) -> Vec<u8> {
    wait_for("a new preview", || {
        let response = channel.get("api/preview.jpg");
        let is_jpeg = response.status == 200 && response.header("content-type") == "image/jpeg";
        (is_jpeg && response.body != before).then_some(response.body)
    })
}

fn jpeg_file(jpeg: &[u8]) -> NamedTempFile {
    let file = NamedTempFile::with_suffix(".jpg").unwrap();
    std::fs::write(&file, jpeg).unwrap();
    file
}

#[track_caller]
fn wait_for_alarms(channel: &Channel, expected: &[&str]) {
    let kinds = |status: Value| {
        let kinds = status["alarms"].as_array().unwrap().iter().map(|alarm| alarm["kind"].clone());
        // A change of sender can leave this alarm on for a minute.
        kinds.filter(|kind| kind != "long_segment").collect::<Vec<_>>()
    };
    wait_until(&format!("the alarms {expected:?}"), || kinds(channel.status()) == expected);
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
    let second = jpeg_file(&preview(&channel, &preview(&channel, &[])));
    assert_eq!(decode(second.path())[0]["width"], 160);
    wait_for_alarms(&channel, &[]);
}

#[test]
fn black_frozen_video_and_silence_each_raise_an_alarm_while_they_last() {
    let uri = local_uri("udp");
    let channel = Channel::with_input(&uri, &format!("{LENIENT_FAILOVER}alarm_after = '1s'"));
    assert_eq!(channel.get("api/preview.jpg").status, 404);
    let alarm =
        |kind, track| channel.metric(&format!("moofcast_signal_alarm{{kind=\"{kind}\",track=\"{track}\"}}"));
    for (video, audio, alarms, metrics) in [
        ("color=black:FORMAT", TONE, &["black"][..], [1.0, 0.0, 0.0]),
        ("smptebars=FORMAT", TONE, &["frozen"], [0.0, 1.0, 0.0]),
        ("testsrc2=FORMAT", "anullsrc=r=48000", &["silence"], [0.0, 0.0, 1.0]),
        ("testsrc2=FORMAT", TONE, &[], [0.0; 3]),
    ] {
        let _sender = Clip::new().video(video).audio(&[audio]).send_ts(&uri);
        wait_for_alarms(&channel, alarms);
        assert_eq!([alarm("black", "video"), alarm("frozen", "video"), alarm("silence", "audio")], metrics);
    }
}

#[test]
#[ignore = "slow"]
fn a_copy_is_monitored_too() {
    let uri = local_uri("udp");
    let channel = Channel::with_input(
        &uri,
        &format!(
            "{LENIENT_FAILOVER}alarm_after = '1s'\n[[video]]\ncodec = 'copy'\n[[audio]]\ncodec = 'copy'"
        ),
    );
    let still = Clip::new().video("color=white:FORMAT").audio(&[TONE]).send_ts(&uri);
    wait_for_alarms(&channel, &["frozen"]);
    let peaks = channel.status()["signal"]["audio"]["audio"]["peak_dbfs"].take();
    for (index, expected) in [-18.0, -24.0].into_iter().enumerate() {
        assert!((peaks[index].as_f64().unwrap() - expected).abs() < 1.5, "{peaks}");
    }
    assert!(average_luma(jpeg_file(&preview(&channel, &[])).path())[0].value > 250.0, "JPEG's white is 255");

    // All its keyframes are identical, and yet it moves.
    drop(still);
    let _moving = Clip::new().video("testsrc2=FORMAT,loop=-1:25").audio(&[TONE]).send_ts(&uri);
    wait_for_alarms(&channel, &[]);
    channel.run_for(3.0);
    assert_eq!(channel.status()["signal"]["alarms"], json!([]));
}
