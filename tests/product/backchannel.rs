//! H.271 messages, through a channel's API and from the built-in origin.

use moofcast_backchannel::MEDIA_TYPE;
use serde_json::{Value, json};
use tempfile::tempdir;

use crate::support::channel::{Channel, TEST_CARD};
use crate::support::clip::Clip;
use crate::support::process::run;
use crate::support::tools::moofcast;
use crate::support::track_capture::TrackCapture;
use crate::support::wait::wait_for;
use crate::support::{http, stream};

const RESET: &[u8] = b"\x05\x01\x80";
const GOOD_PICTURE: &[u8] = b"\x00\x05\0\x01\0\x09\xc0";
const WRONG_CRC: &[u8] = b"\x03\x07\0\0\0\0\x5f\xff\xf8";

fn send_messages(channel: &Channel, track: &str, messages: &[u8]) -> (u16, Value) {
    let url = format!("{}api/backchannel/{track}", channel.url);
    let response = http::request("POST", &url, &[("content-type", MEDIA_TYPE)], messages);
    (response.status, response.json())
}

#[test]
fn a_reset_forces_a_keyframe_and_leaves_the_segment_boundaries_alone() {
    let channel = Channel::start(TEST_CARD);
    stream::wait_until_listed(&channel.stream_url(), "video", channel.wait_for_segments(1));
    let count = |kind| channel.metric(&format!("moofcast_backchannel_messages_total{{type=\"{kind}\"}}"));
    assert!(count("parameter_set_crc") >= 2.0, "the origin confirms the SPS and the PPS");

    // A request at a segment boundary is satisfied by that segment's keyframe, so it may take another.
    let video = wait_for("a keyframe within a segment", || {
        let expected = json!({ "messages": ["reset"], "init_resent": true, "sync_forced": true });
        assert_eq!(send_messages(&channel, "video", RESET), (200, expected));
        stream::wait_until_listed(&channel.stream_url(), "video", channel.wait_for_segments(1));
        Some(TrackCapture::fetch(&channel.stream_url(), "video"))
            .filter(|video| video.keyframe_count() > video.segments.len())
    });
    video.assert_unbroken();
    video.assert_decodes();
    for segment in video.segments.values() {
        assert_eq!(segment.parsed.extent.start % i64::from(segment.init.track().timescale.get()), 0);
    }

    assert_eq!(send_messages(&channel, "video", GOOD_PICTURE).1["sync_forced"], false);
    let confirmed = r#"moofcast_backchannel_confirmed_timestamp_seconds{receiver="api",track="video"}"#;
    assert!(channel.metric(confirmed) > 1e9 && count("good_pictures") == 1.0);
    assert_eq!(send_messages(&channel, "j124", WRONG_CRC).1["sync_forced"], true);
    assert_eq!(
        send_messages(&channel, "video", &RESET[..2]),
        (400, json!({ "error": "the H.271 message at byte 0 is cut off" }))
    );
    assert_eq!(send_messages(&channel, "nonesuch", RESET).0, 404);
}

#[test]
fn a_copy_says_that_it_cannot_force_a_keyframe() {
    let dir = tempdir().unwrap();
    let file = Clip::new().seconds(10).write(&dir, "clip.mp4");
    let input = format!("input = {{ uri = \"file://{}\", loop = true }}\n", file.display());
    let channel = Channel::start(&format!("{input}video = [{{ name = \"main\", codec = \"copy\" }}]"));
    channel.wait_for_segments(0);
    let (status, response) = send_messages(&channel, "main", RESET);
    assert_eq!(
        (status, &response["init_resent"], &response["sync_forced"]),
        (200, &json!(true), &json!(false))
    );
    assert!(response["note"].as_str().unwrap().contains("cannot force"), "{response}");
}

#[test]
fn inspect_decodes_a_file_of_messages() {
    let dir = tempdir().unwrap();
    let file = dir.path().join("reply.bin");
    std::fs::write(&file, [GOOD_PICTURE, b"\x09\x01x", WRONG_CRC, RESET].concat()).unwrap();
    let text = run(moofcast().arg("inspect").arg(&file)).stdout;
    for line in ["(picture long-term 9)", "reserved type 9: 1 bytes skipped", "type 1: 0xffff", "  reset\n"] {
        assert!(text.contains(line), "{text}");
    }
    let json = run(moofcast().args(["inspect", "--json", "--codec", "h261"]).arg(&file)).stdout;
    let report: Value = serde_json::from_str(&json).unwrap();
    assert_eq!(report["messages"][0]["meaning"][0]["long_term"], false);
    assert_eq!(report["messages"][2]["meaning"], Value::Null);
}
