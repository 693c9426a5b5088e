//! The server block in `deploy/nginx`.

use moofcast_packager::Kind;
use moofcast_packager::manifest::ObjectHeaders;

use crate::support::channel::{Channel, TEST_CARD};
use crate::support::http::{self, Response};
use crate::support::nginx::Nginx;
use crate::support::stream;
use crate::support::track_capture::TrackCapture;

/// `studio:s3cret-word`
const LOGIN: (&str, &str) = ("authorization", "Basic c3R1ZGlvOnMzY3JldC13b3Jk");
/// `studio:wrong`
const WRONG_LOGIN: (&str, &str) = ("authorization", "Basic c3R1ZGlvOndyb25n");
const BODY: &[u8] = b"0123456789";

#[track_caller]
fn upload_and_get(nginx: &Nginx, path: &str) -> Response {
    let url = nginx.stream_url() + path;
    assert_eq!(http::request("PUT", &url, &[LOGIN], BODY).status, 201, "{path}");
    http::get(&url)
}

#[test]
fn a_channel_publishes_to_it() {
    let nginx = Nginx::start("");
    let channel = Channel::start(&format!("{TEST_CARD}{}", nginx.config()));
    stream::wait_until_all_listed(&nginx.stream_url(), channel.wait_for_segments(1));
    TrackCapture::fetch(&nginx.stream_url(), "video").assert_decodes();
}

#[test]
fn content_types_and_cache_lifetimes_are_those_of_the_upload() {
    let nginx = Nginx::start("");
    // nginx goes by the extension alone, so an audio track's `.mp4` is `video/mp4` there.
    for (path, kind) in [
        ("manifest.mpd", None),
        ("master.m3u8", None),
        ("video/index.m3u8", Some(Kind::Video)),
        ("video/init-0a1b2c3d.mp4", Some(Kind::Video)),
        ("video/init-0a1b2c3d.init", Some(Kind::Video)),
        ("video/7.m4s", Some(Kind::Video)),
        ("video/7.cmfv", Some(Kind::Video)),
        ("audio/7.cmfa", Some(Kind::Audio)),
        ("captions/7.cmft", Some(Kind::Text)),
        ("captions/7.vtt", Some(Kind::Text)),
    ] {
        let response = upload_and_get(&nginx, path);
        let expected = ObjectHeaders::for_path(path, kind);
        assert_eq!(response.header("content-type"), expected.content_type, "{path}");
        assert_eq!(response.header("cache-control"), expected.cache_control, "{path}");
    }
}

#[test]
fn composition_files_are_not_immutable() {
    let nginx = Nginx::start("");
    for (path, content_type) in [
        ("composition.html", "text/html; charset=utf-8"),
        ("composition.xml", "application/xml"),
        ("composition/engine.js", "text/javascript"),
        ("assets/logo.png", "image/png"),
        ("assets/clips/1.mp4", "video/mp4"),
    ] {
        let response = upload_and_get(&nginx, path);
        assert_eq!(
            [response.header("content-type"), response.header("cache-control")],
            [content_type, "max-age=1"]
        );
    }
}

#[test]
fn other_sites_may_read_files_ranges_and_errors() {
    let nginx = Nginx::start("");
    let url = format!("{}video/7.m4s", nginx.stream_url());
    let missing = http::get(&url);
    assert_eq!((missing.status, missing.header("cache-control")), (404, "no-store"));

    let preflight_headers =
        [("access-control-request-method", "GET"), ("access-control-request-headers", "range")];
    let preflight = http::request("OPTIONS", &url, &preflight_headers, &[]);
    assert_eq!((preflight.status, preflight.header("access-control-allow-headers")), (204, "*"));
    assert_eq!(preflight.header("access-control-allow-methods"), "GET, HEAD, OPTIONS");

    let whole = upload_and_get(&nginx, "video/7.m4s");
    let range = http::request("GET", &url, &[("range", "bytes=2-4")], &[]);
    assert_eq!((range.status, range.header("content-range"), &*range.text()), (206, "bytes 2-4/10", "234"));
    assert!(range.header("access-control-expose-headers").contains("Content-Range"));

    let listing = http::get(&nginx.stream_url());
    assert_eq!((listing.status, listing.header("cache-control")), (403, "no-store"));
    for response in [missing, preflight, whole, range, listing] {
        assert_eq!(response.header("access-control-allow-origin"), "*", "with status {}", response.status);
    }
}

#[test]
fn changes_need_the_password() {
    let nginx = Nginx::start("");
    let url = format!("{}master.m3u8", nginx.stream_url());
    upload_and_get(&nginx, "master.m3u8");
    for method in ["PUT", "DELETE"] {
        for login in [&[][..], &[WRONG_LOGIN]] {
            assert_eq!(http::request(method, &url, login, &[]).status, 401, "{method} with {login:?}");
        }
    }
    assert_eq!(http::get(&url).body, BODY);
    assert_eq!(http::request("DELETE", &url, &[LOGIN], &[]).status, 204);
    assert_eq!(http::get(&url).status, 404);
}
