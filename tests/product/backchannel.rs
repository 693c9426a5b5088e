//! H.271 messages, through a channel's API and from the built-in origin.

use moofcast_backchannel::MEDIA_TYPE;
use serde_json::{Value, json};
use tempfile::tempdir;

use crate::support::channel::{Channel, TEST_CARD};
use crate::support::media::{Clip, output_of};
use crate::support::stream::{self, Recording};
use crate::support::{http, moofcast, wait_for};

const RESET: &[u8] = b"\x05\x01\x80";
const GOOD_PICTURE: &[u8] = b"\x00\x05\0\x01\0\x09\xc0";
const WRONG_CRC: &[u8] = b"\x03\x07\0\0\0\0\x5f\xff\xf8";

fn tell(channel: &Channel, track: &str, messages: &[u8]) -> (u16, Value) {
    let url = format!("{}api/backchannel/{track}", channel.url);
    let reply = http::request("POST", &url, &[("content-type", MEDIA_TYPE)], messages);
    (reply.status, serde_json::from_slice(&reply.body).unwrap())
}

#[test]
fn a_reset_forces_a_sync_sample_and_leaves_the_grid_alone() {
    let channel = Channel::start(TEST_CARD);
    stream::wait_until_listed(&channel.stream_url(), "video", channel.wait_for_segments(1));
    let count = |kind| channel.metric(&format!("moofcast_backchannel_messages_total{{type=\"{kind}\"}}"));
    assert!(count("parameter_set_crc") >= 2.0, "the origin confirms the SPS and the PPS");
    let syncs = |video: &Recording| video.samples().filter(|sample| sample.sync).count();

    // A request that meets a segment's start is answered by that, so it may take another.
    let video = wait_for("a sync sample within a segment", || {
        let expected = json!({ "messages": ["reset"], "init_resent": true, "sync_forced": true });
        assert_eq!(tell(&channel, "video", RESET), (200, expected));
        stream::wait_until_listed(&channel.stream_url(), "video", channel.wait_for_segments(1));
        Some(Recording::fetch(&channel.stream_url(), "video"))
            .filter(|video| syncs(video) > video.segments.len())
    });
    video.assert_unbroken();
    video.assert_decodes();
    for segment in video.segments.values() {
        assert_eq!(segment.parsed.extent.start % i64::from(segment.init.track().timescale.get()), 0);
    }

    assert_eq!(tell(&channel, "video", GOOD_PICTURE).1["sync_forced"], false);
    let confirmed = r#"moofcast_backchannel_confirmed_timestamp_seconds{receiver="api",track="video"}"#;
    assert!(channel.metric(confirmed) > 1e9 && count("good_pictures") == 1.0);
    assert_eq!(tell(&channel, "j124", WRONG_CRC).1["sync_forced"], true);
    assert_eq!(
        tell(&channel, "video", &RESET[..2]),
        (400, json!({ "error": "the H.271 message at byte 0 is cut off" }))
    );
    assert_eq!(tell(&channel, "nonesuch", RESET).0, 404);
}

#[test]
fn a_copy_says_that_it_cannot_force_a_sync_sample() {
    let folder = tempdir().unwrap();
    let file = Clip::new().seconds(10).write(&folder, "clip.mp4");
    let input = format!("input = {{ uri = \"file://{}\", loop = true }}\n", file.display());
    let channel = Channel::start(&format!("{input}video = [{{ name = \"main\", codec = \"copy\" }}]"));
    channel.wait_for_segments(0);
    let (status, reply) = tell(&channel, "main", RESET);
    assert_eq!((status, &reply["init_resent"], &reply["sync_forced"]), (200, &json!(true), &json!(false)));
    assert!(reply["note"].as_str().unwrap().contains("cannot force"), "{reply}");
}

#[test]
fn inspect_decodes_a_file_of_messages() {
    let folder = tempdir().unwrap();
    let file = folder.path().join("reply.bin");
    std::fs::write(&file, [GOOD_PICTURE, b"\x09\x01x", WRONG_CRC, RESET].concat()).unwrap();
    let (text, _) = output_of(moofcast().arg("inspect").arg(&file));
    for line in ["(picture long-term 9)", "reserved type 9: 1 bytes skipped", "type 1: 0xffff", "  reset\n"] {
        assert!(text.contains(line), "{text}");
    }
    let (json, _) = output_of(moofcast().args(["inspect", "--json", "--codec", "h261"]).arg(&file));
    let report: Value = serde_json::from_str(&json).unwrap();
    assert_eq!(report["messages"][0]["meaning"][0]["long_term"], false);
    assert_eq!(report["messages"][2]["meaning"], Value::Null);
}
