//! Parts, held requests and predicted segments, for a sender that streams in real time.

use std::io::Read;
use std::time::SystemTime;

use axum::body::Body;
use axum::http::Request;
use axum::response::Response;
use flate2::read::GzDecoder;
use tokio::time::{Instant, sleep};

use crate::encoder::{A, B, CAPTION, Encoder, LAST};
use crate::harness::{TestOrigin, body, pass_seconds};
use crate::real_time::{
    CHUNK_INTERVAL, GroupUpload, origin_after_streaming, part_counts, parts, stream_group,
};

/// The ticks at which video segments 2 and 3 start.
const SECOND_START: u64 = 2 * 180_000;
const THIRD_START: u64 = 3 * 180_000;
const TICKS_IN_PART: u64 = 46_800;

async fn joined(origin: &TestOrigin, parts: &[String]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for part in parts {
        bytes.extend(origin.bytes(part).await);
    }
    bytes
}

/// The response, and the milliseconds that it took.
async fn timed(origin: &TestOrigin, path: &str) -> (Response, u128) {
    let asked = Instant::now();
    (origin.get(path).await, asked.elapsed().as_millis())
}

#[tokio::test(start_paused = true)]
async fn a_playlist_has_parts_a_hint_and_reports() {
    let origin = origin_after_streaming(1).await;
    let mut group = GroupUpload::open(&origin, A, 2);
    group.advance(2).await;
    let playlist = origin.text("video/index.m3u8").await;
    let header = "#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=1.566\n#EXT-X-PART-INF:PART-TARGET=0.522\n";
    let end = r#"
1.m4s
#EXT-X-PROGRAM-DATE-TIME:1970-01-01T00:00:04.000Z
#EXT-X-PART:DURATION=0.52000,URI="part-360000.m4s",INDEPENDENT=YES
#EXT-X-PART:DURATION=0.52000,URI="part-406800.m4s",INDEPENDENT=YES
#EXT-X-PRELOAD-HINT:TYPE=PART,URI="part-453600.m4s"
#EXT-X-RENDITION-REPORT:URI="../audio/index.m3u8",LAST-MSN=2,LAST-PART=1
#EXT-X-RENDITION-REPORT:URI="../en/index.m3u8",LAST-MSN=2,LAST-PART=1
"#;
    assert!(playlist.contains(header) && playlist.ends_with(end), "{playlist}");
    assert_eq!(joined(&origin, &parts(&origin, "video").await[0]).await, A.segment("video", 1));
    let cues = origin.text(&parts(&origin, "en").await[1][1]).await;
    assert!(cues.contains(&format!("00:00:04.520 --> 00:00:05.040\n{CAPTION}\n")), "{cues}");
}

#[tokio::test(start_paused = true)]
async fn parts_leave_the_playlist_after_three_target_durations_and_the_origin_after_three_more() {
    let origin = origin_after_streaming(2).await;
    for number in 3..=8 {
        stream_group(&origin, number).await;
    }
    assert_eq!(part_counts(&origin).await, [0, 0, 0, 0, 4, 4, 4, 0]);
    let oldest = format!("video/part-{SECOND_START}.m4s");
    assert_eq!(origin.get(&oldest).await.headers()["cache-control"], "max-age=12");
    pass_seconds(3).await;
    assert_eq!(origin.get(&oldest).await.status(), 404);
}

#[tokio::test(start_paused = true)]
async fn a_request_is_held_until_what_it_names_is_there() {
    let origin = origin_after_streaming(1).await;
    let hinted = format!("video/part-{SECOND_START}.m4s");
    let requests = [
        ("video/index.m3u8?_HLS_msn=0", 0),
        ("video/index.m3u8?_HLS_msn=1&_HLS_part=3", 0),
        ("video/index.m3u8?_HLS_msn=1&_HLS_part=4", 500),
        (&hinted, 500),
        ("video/2.m4s", 500),
        ("video/index.m3u8?_HLS_msn=2&_HLS_part=2", 1500),
        ("video/index.m3u8?_HLS_msn=2", 2000),
        ("video/index.m3u8?_HLS_msn=3&_HLS_part=0", 2500),
    ];
    let sender = async {
        stream_group(&origin, 2).await;
        stream_group(&origin, 3).await;
    };
    let viewers = futures_util::future::join_all(requests.map(|(path, _)| timed(&origin, path)));
    for ((response, took), (path, due)) in tokio::join!(viewers, sender).0.into_iter().zip(requests) {
        assert_eq!((response.status().as_u16(), took), (200, due), "{path}");
        let lifetime = match path {
            "video/2.m4s" => "max-age=2",
            // It ends with a whole segment, so video.js will ask for it again.
            "video/index.m3u8?_HLS_msn=1&_HLS_part=3" => "max-age=0",
            _ => "max-age=12",
        };
        assert_eq!(response.headers()["cache-control"], lifetime, "{path}");
    }
}

#[tokio::test(start_paused = true)]
async fn what_is_not_near_is_rejected_at_once_and_what_never_comes_times_out() {
    for (path, status, due) in [
        ("video/index.m3u8?_HLS_part=0", 400, 0),
        ("video/index.m3u8?_HLS_msn=soon", 400, 0),
        ("video/index.m3u8?_HLS_msn=4", 400, 0),
        ("video/index.m3u8?_HLS_msn=2&_HLS_part=5", 400, 0),
        ("other/index.m3u8?_HLS_msn=2", 404, 0),
        ("video/part-360001.m4s", 404, 0),
        ("video/20.m4s", 404, 0),
        ("video/index.m3u8?_HLS_msn=2", 503, 6000),
        ("video/part-360000.m4s", 503, 6000),
        ("video/2.m4s", 404, 6000),
        ("video/2.m4s?unknown", 404, 6000),
        // For hls.js, which would give up at 1600.
        ("video/index.m3u8?_HLS_msn=2&_HLS_part=0", 200, 1305),
    ] {
        let (response, took) = timed(&origin_after_streaming(1).await, path).await;
        assert_eq!((response.status().as_u16(), took), (status, due), "{path}");
        assert!(["no-store", "max-age=0"].contains(&response.headers()["cache-control"].to_str().unwrap()));
    }
}

#[tokio::test(start_paused = true)]
async fn the_end_answers_a_held_request_and_has_no_hint() {
    let origin = origin_after_streaming(1).await;
    let sender = origin.send_all(LAST, [2]);
    let (playlist, ()) = tokio::join!(origin.text("video/index.m3u8?_HLS_msn=3"), sender);
    assert!(
        playlist.contains("\n2.m4s\n")
            && playlist.ends_with("#EXT-X-ENDLIST\n")
            && !playlist.contains("HINT"),
        "{playlist}"
    );
    assert_eq!(origin.text("video/index.m3u8?_HLS_msn=99").await, playlist);
}

#[tokio::test(start_paused = true)]
async fn parts_come_from_one_sender_who_may_try_again_and_are_withdrawn_if_it_does_not() {
    let origin = origin_after_streaming(1).await;
    let mut broken = GroupUpload::open(&origin, A, 2);
    let mut peer = GroupUpload::open(&origin, B, 2);
    broken.advance(1).await;
    peer.advance(3).await;
    assert_eq!(broken.reset_video().await, 400);
    assert_eq!(part_counts(&origin).await, [4, 1]);
    origin.send_all(A, [2]).await;
    assert_eq!(joined(&origin, &parts(&origin, "video").await[1]).await, A.segment("video", 2));

    let mut broken = GroupUpload::open(&origin, A, 3);
    broken.advance(2).await;
    assert_eq!(origin.get(&format!("video/part-{THIRD_START}.m4s")).await.status(), 200);
    origin.send_all(B, [3]).await;
    assert_eq!(
        (origin.listed("video").await, part_counts(&origin).await),
        ("1 2 3".into(), vec![4, 4, 0, 0])
    );
}

#[tokio::test(start_paused = true)]
async fn a_peers_content_is_shown_rather_than_slate() {
    let origin = origin_after_streaming(1).await;
    let mut slate = GroupUpload::open(&origin, Encoder { slate: true, ..A }, 2);
    let mut peer = GroupUpload::open(&origin, B, 2);
    slate.advance(1).await;
    peer.advance(4).await;
    assert_eq!(joined(&origin, &parts(&origin, "video").await[1]).await, B.segment("video", 2));
}

#[tokio::test(start_paused = true)]
async fn a_segment_that_will_be_a_discontinuity_is_not_shown_in_parts() {
    let origin = origin_after_streaming(1).await;
    let wider = Encoder { width: 1280, ..A };
    origin.send_mpd_and_inits(wider).await;
    let mut group = GroupUpload::open(&origin, wider, 2);
    group.advance(4).await;
    assert_eq!(parts(&origin, "audio").await[1], [""; 0]);
    group.finish(&origin, 2).await;
    assert_eq!((origin.listed("video").await, part_counts(&origin).await), ("1 | 2".into(), vec![4, 4, 0]));
}

#[tokio::test(start_paused = true)]
async fn there_is_no_low_latency_for_whole_segments_or_if_it_is_switched_off() {
    let switched_off = TestOrigin::with_settings(|settings| settings.low_latency = false);
    switched_off.send_mpd_and_inits(A).await;
    stream_group(&switched_off, 1).await;
    for origin in [TestOrigin::with_segments([1, 2]).await, switched_off] {
        let manifests = origin.text("video/index.m3u8").await + &origin.text("manifest.mpd").await;
        assert!(!["PART", "BLOCK", "availabilityTimeOffset"].iter().any(|word| manifests.contains(word)));
    }
}

#[tokio::test(start_paused = true)]
async fn a_caption_part_always_has_a_cue() {
    let origin = origin_after_streaming(1).await;
    let mut group = GroupUpload::open(&origin, Encoder { captions: false, ..A }, 2);
    group.advance(1).await;
    let part = origin.text(&parts(&origin, "en").await[1][0]).await;
    assert!(part.ends_with("00:00:04.000 --> 00:00:04.520\n\n\n"), "{part}");
}

#[tokio::test(start_paused = true)]
async fn a_predicted_segment_that_was_skipped_leads_to_the_one_before() {
    let origin = origin_after_streaming(1).await;
    origin.send_all(A, [20]).await;
    let response = origin.get("audio/2.m4s").await;
    assert_eq!(response.status(), 307);
    assert_eq!(
        [&response.headers()["location"], &response.headers()["cache-control"]],
        ["1.m4s", "no-store"]
    );
    assert_eq!(origin.get("audio/10.m4s").await.status(), 404);
}

#[tokio::test(start_paused = true)]
async fn a_predicted_segment_that_begins_a_period_is_held_until_players_know_of_that() {
    let origin = origin_after_streaming(1).await;
    assert!(origin.text("manifest.mpd").await.contains("/$Number$.m4s?period=1\""));
    let ((response, took), ()) =
        tokio::join!(timed(&origin, "audio/2.m4s?period=1"), stream_group(&origin, 2));
    assert_eq!(response.status(), 200);
    assert!(took <= CHUNK_INTERVAL.as_millis(), "{took}");

    // The audio does not change, and comes before the video's init segment.
    let wider = Encoder { width: 1280, ..A };
    let change = async {
        origin.send(wider, &["audio"], 3).await;
        sleep(CHUNK_INTERVAL).await;
        origin.send_mpd_and_inits(wider).await;
        origin.send(wider, &["video", "en", "j124"], 3).await;
    };
    let (audio, video, ()) =
        tokio::join!(timed(&origin, "audio/3.m4s?period=1"), timed(&origin, "video/3.m4s?period=1"), change);
    for (track, (response, took)) in [("audio", audio), ("video", video)] {
        assert_eq!(took, CHUNK_INTERVAL.as_millis() + 1500);
        assert_eq!(body(response).await.unwrap(), wider.segment(track, 3));
    }
    assert!(origin.text("manifest.mpd").await.contains("/$Number$.m4s?period=3\""));
    for path in ["video/3.m4s?period=3", "video/2.m4s?period=1"] {
        let (response, took) = timed(&origin, path).await;
        assert_eq!((response.status().as_u16(), took), (200, 0));
    }
    assert_eq!(origin.get("video/3.m4s?period=next").await.status(), 400);
}

#[tokio::test(start_paused = true)]
async fn a_part_that_was_hinted_before_the_origins_restart_is_held_until_it_is_sent_again() {
    let mut origin = origin_after_streaming(1).await;
    origin.restart();
    let hinted = format!("video/part-{}.m4s", SECOND_START + TICKS_IN_PART);
    let ((response, took), ()) = tokio::join!(timed(&origin, &hinted), stream_group(&origin, 2));
    assert_eq!((response.status().as_u16(), took), (200, 1000));
}

#[tokio::test(start_paused = true)]
async fn a_request_that_may_have_waited_for_the_origins_restart_is_held_less_long() {
    let mut origin = origin_after_streaming(1).await;
    origin.restart();
    let request = "video/index.m3u8?_HLS_msn=2&_HLS_part=0";
    assert_eq!(timed(&origin, request).await.1, 327);
    sleep(2 * CHUNK_INTERVAL).await;
    assert_eq!(timed(&origin, request).await.1, 1305);
}

#[tokio::test(start_paused = true)]
async fn the_parts_of_stored_segments_outlast_the_origins_restart() {
    let mut origin = origin_after_streaming(2).await;
    let part = format!("video/part-{}.m4s", SECOND_START + TICKS_IN_PART);
    let read = async |origin: &TestOrigin| {
        (origin.text("video/index.m3u8").await, body(timed(origin, &part).await.0).await.unwrap())
    };
    let before = read(&origin).await;
    assert!(before.0.contains(&part["video/".len()..]));
    origin.restart();
    assert_eq!(read(&origin).await, before);
}

#[tokio::test(start_paused = true)]
async fn the_mpd_names_the_time_service_as_the_viewer_reaches_it_and_may_be_zipped() {
    let origin = TestOrigin::with_segments([1]).await;
    let request =
        Request::get("/news/manifest.mpd").header("host", "cdn.test").header("x-forwarded-proto", "https");
    let response = origin
        .request(request.header("accept-encoding", "br, gzip;q=0.5").body(Body::empty()).unwrap())
        .await;
    assert_eq!(
        [&response.headers()["content-encoding"], &response.headers()["vary"]],
        ["gzip", "Accept-Encoding"]
    );
    let mut mpd = String::new();
    GzDecoder::new(&body(response).await.unwrap()[..]).read_to_string(&mut mpd).unwrap();
    assert!(mpd.contains(r#"http-xsdate:2014" value="https://cdn.test/news/time""#), "{mpd}");

    let now = || moofcast_packager::Time::from(SystemTime::UNIX_EPOCH.elapsed().unwrap()).to_utc();
    let times = [now(), origin.text("time").await, now()];
    assert!(times.is_sorted(), "{times:?}");
}
