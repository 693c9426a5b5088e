//! What viewers get.

use axum::body::Body;
use axum::http::Request;

use crate::encoder::{A, CAPTION};
use crate::harness::{TestOrigin, body};
use crate::real_time::origin_after_streaming;

#[tokio::test(start_paused = true)]
async fn each_object_has_its_type_its_lifetime_and_is_open_to_any_site() {
    const FOR_EVER: &str = "max-age=31536000, immutable";
    let origin = TestOrigin::with_segments([1]).await;
    let audio_init = format!("audio/init-{}.mp4", A.init("audio").id());
    for (path, status, content_type, cache_control) in [
        ("manifest.mpd", 200, "application/dash+xml", "max-age=1"),
        ("master.m3u8", 200, "application/vnd.apple.mpegurl", "max-age=1"),
        ("en/index.m3u8", 200, "application/vnd.apple.mpegurl", "max-age=1"),
        (&audio_init, 200, "audio/mp4", FOR_EVER),
        ("audio/init.mp4", 200, "audio/mp4", "no-store"),
        ("video/1.m4s", 200, "video/iso.segment", FOR_EVER),
        ("en/1.vtt", 200, "text/vtt; charset=utf-8", FOR_EVER),
        ("live.mp4", 200, "video/mp4", "no-store"),
        ("", 200, "text/html; charset=utf-8", "no-cache"),
        ("video/2.m4s", 404, "text/plain; charset=utf-8", "no-store"),
        ("video/1.vtt", 404, "text/plain; charset=utf-8", "no-store"),
        ("ledger.json", 404, "text/plain; charset=utf-8", "no-store"),
        ("/sport/manifest.mpd", 404, "text/plain; charset=utf-8", "no-store"),
    ] {
        let response = origin.get(path).await;
        let headers = ["content-type", "cache-control", "access-control-allow-origin"];
        let headers = headers.map(|name| response.headers()[name].to_str().unwrap());
        assert_eq!(
            (response.status().as_u16(), headers),
            (status, [content_type, cache_control, "*"]),
            "{path}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn captions_for_hls_are_derived_from_the_text_track() {
    let file = TestOrigin::with_segments([1]).await.text("en/1.vtt").await;
    assert!(file.contains(&format!("00:00:02.000 --> 00:00:04.000\n{CAPTION}\n")), "{file}");
}

#[tokio::test(start_paused = true)]
async fn no_manifest_names_the_multiplex() {
    let origin = TestOrigin::with_segments([1]).await;
    for manifest in ["manifest.mpd", "master.m3u8"] {
        let text = origin.text(manifest).await;
        assert!(text.contains("video") && !text.contains("j124"), "{text}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_player_and_all_its_files_are_there_before_the_channel_is() {
    let origin = TestOrigin::empty();
    assert_eq!(origin.get("/news").await.headers()["location"], "news/");
    let page = origin.get("").await;
    assert!(page.headers()["content-security-policy"].to_str().unwrap().starts_with("default-src 'none'"));
    for folder in ["", "composition/"] {
        let files =
            std::fs::read_dir(format!("{}/../web/player/{folder}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        for file in files.map(Result::unwrap).filter(|file| file.path().is_file()) {
            let path = folder.to_owned() + &file.file_name().to_str().unwrap().replace("index.html", "");
            assert_eq!(origin.bytes(&path).await, std::fs::read(file.path()).unwrap());
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_preflight_allows_only_reading() {
    let request = Request::options("/news/video/1.m4s").body(Body::empty()).unwrap();
    assert_eq!(
        TestOrigin::empty().request(request).await.headers()["access-control-allow-methods"],
        "GET, HEAD"
    );
}

#[tokio::test(start_paused = true)]
async fn an_i_frame_playlist_names_ranges_that_are_served() {
    let origin = origin_after_streaming(1).await;
    let (playlist, ()) = tokio::join!(origin.text("video/iframes.m3u8?_HLS_msn=2"), origin.send_all(A, [2]));
    assert!(playlist.contains("\n2.m4s\n") && !playlist.contains("#EXT-X-PART"), "{playlist}");
    assert_eq!(playlist.matches("#EXT-X-RENDITION-REPORT").count(), 3);
    let length = playlist.lines().find_map(|line| line.strip_prefix("#EXT-X-BYTERANGE:")?.strip_suffix("@0"));
    let length: usize = length.unwrap().parse().unwrap();
    let request = Request::get("/news/video/1.m4s").header("range", format!("bytes=0-{}", length - 1));
    let response = origin.request(request.body(Body::empty()).unwrap()).await;
    assert_eq!(response.status(), 206);
    let range = body(response).await.unwrap();
    assert!(range.ends_with(&[&b"mdat"[..], &[A.fill_byte; 20]].concat()), "it ends with the first frame");
    assert_eq!(origin.get("audio/iframes.m3u8").await.status(), 404);
}
