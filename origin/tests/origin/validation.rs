//! What is rejected, and what is accepted without effect.

use std::io::{self, Read};

use axum::body::Body;
use axum::http::Request;
use bytes::Bytes;
use flate2::read::GzEncoder;

use crate::encoder::A;
use crate::harness::TestOrigin;

async fn status(origin: &TestOrigin, method: &str, path: &str, headers: &[(&str, &str)]) -> u16 {
    let request = Request::builder().method(method).uri(path).header("host", "origin.test:8080");
    let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
    origin.request(request.body(Body::empty()).unwrap()).await.status().as_u16()
}

#[tokio::test(start_paused = true)]
async fn a_token_is_needed_to_write_and_not_to_read() {
    let origin = TestOrigin::with_settings(|settings| settings.token = Some("s3:cret".into()));
    for method in ["POST", "PUT", "DELETE"] {
        assert_eq!(status(&origin, method, "/news/manifest.mpd", &[]).await, 401);
        for (credentials, expected) in [
            ("Bearer s3:cret", 200),
            ("basic YW55b25lOnMzOmNyZXQ=", 200), // anyone:s3:cret
            ("Bearer s3:cre", 403),
            ("Basic czM6Y3JldA==", 403), // s3:cret
            ("Basic !", 401),
        ] {
            let got = status(&origin, method, "/news/manifest.mpd", &[("authorization", credentials)]).await;
            assert_eq!(got, expected, "{method} {credentials}");
        }
    }
    assert_eq!(origin.get("").await.status(), 200);
    assert_eq!(origin.metric(r#"refusals_total{status="403"}"#), Some(6));
}

#[tokio::test(start_paused = true)]
async fn a_page_of_another_site_cannot_write() {
    let origin = TestOrigin::empty();
    for (host, site, expected) in [
        ("localhost:8080", "http://localhost:8080", 200),
        ("[::1]:8080", "http://[::1]:8080", 200),
        ("127.0.0.1:8080", "http://127.0.0.1", 403),
        ("127.0.0.1:8080", "null", 403),
        ("rebound.test:8080", "http://rebound.test:8080", 403),
        ("127.0.0.1.rebound.test", "http://127.0.0.1.rebound.test", 403),
    ] {
        let request = Request::post("/news/manifest.mpd").header("host", host).header("origin", site);
        assert_eq!(origin.request(request.body(Body::empty()).unwrap()).await.status(), expected, "{site}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_probe_leaves_no_trace() {
    let origin = TestOrigin::empty();
    for path in ["manifest.mpd", "Streams(probe.cmfv)", "", "/news"] {
        origin.post_ok(path, "").await;
    }
    assert!(!origin.settings.dir.join("news").exists());
}

#[tokio::test(start_paused = true)]
async fn a_passive_senders_playlists_and_deletions_change_nothing() {
    let origin = TestOrigin::with_segments([1]).await;
    for path in ["master.m3u8", "video/index.m3u8", "en/1.vtt"] {
        origin.post_ok(path, "theirs").await;
        assert_ne!(origin.text(path).await, "theirs");
    }
    assert_eq!(status(&origin, "DELETE", "/news/video/1.m4s", &[]).await, 200);
    assert_eq!(origin.bytes("video/1.m4s").await, A.segment("video", 1));
}

#[tokio::test(start_paused = true)]
async fn an_error_names_its_cause() {
    let origin = TestOrigin::with_segments([]).await;
    let segment = A.segment("video", 1);
    for (path, content, expected, cause) in [
        ("other/1.m4s", segment.clone(), 412, "track other has no init segment"),
        ("Streams(other.cmfv)", segment.clone(), 412, "track other has no init segment"),
        ("/sport/video/1.m4s", segment.clone(), 412, "track video has no init segment"),
        ("video/1.m4s", segment.slice(..segment.len() - 1), 400, "mdat at byte"),
        ("video/1.m4s", Bytes::new(), 400, "no moof"),
        ("video/init.mp4", Bytes::from_static(b"\0\0\0\x08free"), 400, "no moov"),
        ("manifest.mpd", "<MPD".into(), 400, "not XML"),
        ("notes.txt", "hello".into(), 403, "not a path to upload to"),
        ("%2e%2e/1.m4s", segment.clone(), 403, "not a usable name"),
        ("/%2e%2e/video/1.m4s", segment.clone(), 403, "not a usable name"),
        ("/metrics/manifest.mpd", A.mpd().into(), 403, "reserved"),
    ] {
        let (status, text) = origin.post(path, content).await;
        assert!(status == expected && text.contains(cause), "{path}: {status} {text}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_unknown_codec_is_told_from_corruption() {
    let mut init = A.init("video").bytes().to_vec();
    let entry = init.windows(4).position(|kind| kind == b"avc1").unwrap();
    init[entry..entry + 4].copy_from_slice(b"vp09");
    assert_eq!(TestOrigin::empty().post("video/init.mp4", init).await.0, 415);
}

#[tokio::test(start_paused = true)]
async fn an_impossible_box_is_rejected_at_its_header() {
    let origin = TestOrigin::with_segments([]).await;
    for header in [&b"\xff\xff\xff\xffmdat"[..], b"\0\0\0\x01moof\x01\0\0\0\0\0\0\0", b"\0\0\0\x02styp"] {
        let mut upload = origin.open_upload("video/1.m4s", header.into());
        upload.send(header.len()).await;
        assert_eq!(upload.stall().await, 400);
    }
}

#[tokio::test(start_paused = true)]
async fn boxes_nested_without_end_are_not_followed() {
    let nested: Vec<u8> =
        (1..=100_000_u32).rev().flat_map(|depth| [(8 * depth).to_be_bytes(), *b"moov"]).flatten().collect();
    let (status, text) = TestOrigin::empty().post("video/init.mp4", nested).await;
    assert!(status == 400 && text.contains("has 0 tracks"), "{status} {text}");
}

#[tokio::test(start_paused = true)]
async fn an_mpd_may_be_zipped_within_the_same_limit() {
    for (text, status) in [(A.mpd(), 200), (" ".repeat(5 << 20), 413)] {
        let mut zipped = Vec::new();
        GzEncoder::new(text.as_bytes(), Default::default()).read_to_end(&mut zipped).unwrap();
        assert_eq!(TestOrigin::empty().post("manifest.mpd", zipped).await.0, status);
    }
}

#[tokio::test(start_paused = true)]
async fn an_endless_body_is_rejected() {
    let origin = TestOrigin::with_segments([]).await;
    let megabyte = Bytes::from(vec![0; 1 << 20]);
    for path in ["manifest.mpd", "video/1.m4s"] {
        let megabytes = std::iter::repeat_n(megabyte.clone(), 200).map(io::Result::Ok);
        assert_eq!(origin.post(path, Body::from_stream(futures_util::stream::iter(megabytes))).await.0, 413);
    }
}

#[tokio::test(start_paused = true)]
async fn channels_and_tracks_are_limited() {
    let init = A.init("video").bytes().clone();
    for path in ["/channel-N/video/init.mp4", "/news/track-N/init.mp4"] {
        let origin = TestOrigin::empty();
        for count in 1..=65 {
            let (status, text) = origin.post(&path.replace('N', &count.to_string()), init.clone()).await;
            assert_eq!(status, if count <= 64 { 200 } else { 403 }, "{text}");
        }
    }
}
