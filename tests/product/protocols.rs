//! Publishing to nginx and to S3, and what `check` says of them.

use std::process::Command;

use tempfile::{NamedTempFile, TempDir};

use crate::support::channel::{Channel, TEST_CARD, write_config};
use crate::support::ffmpeg::count_decoded_frames;
use crate::support::nginx::Nginx;
use crate::support::origin::{FileOrigin, Origin};
use crate::support::ports::ephemeral_tcp_port;
use crate::support::process::run;
use crate::support::s3::S3Server;
use crate::support::tools::moofcast;
use crate::support::track_capture::TrackCapture;
use crate::support::wait::{wait_for, wait_until};
use crate::support::{http, stream};

const SECRETS: [(&str, &str); 3] =
    [("PASSWORD", "s3cret-word"), ("TOKEN", "t0ken-text"), ("WRONG", "n0t-the-word")];
const LOGIN: &str = "username = \"studio\"\npassword = { env = \"PASSWORD\" }\n";
const LOCATIONS: &str = r#"
    location /basic/ { limit_except GET { auth_basic studio; auth_basic_user_file users; } }
    location /bearer/ {
      set $seen "$request_method $http_authorization $http_x_station";
      if ($seen !~ "^GET|Bearer t0ken-text KXYZ$") { return 403; }
    }
    location /digest/ {
      add_header WWW-Authenticate 'Digest realm="studio", qop="auth", nonce="n0nce"' always;
      set $seen "$request_method $http_authorization";
      if ($seen !~ "^GET| Digest ") { return 401; }
    }
    location ~ ^/old/(.*) { return 307 /moved/$1; }
    location /echo/ { return 404 "Cannot PUT $request_uri"; }
    location /closed/ { dav_methods off; }
    location /forever/ { dav_methods PUT; }
"#;

/// The `[[origin]]` table of a `put` origin.
fn put_origin(name: &str, url: &str, more: &str) -> String {
    format!("\n[[origin]]\nname = \"{name}\"\nurl = \"{url}\"\nprotocol = \"put\"\n{more}")
}

fn tls_origin(nginx: &Nginx, name: &str, more: &str) -> String {
    put_origin(name, &format!("https://127.0.0.1:{}/{name}", nginx.tls_port), more)
}

fn trust_ca(nginx: &Nginx) -> String {
    format!("ca = {:?}\n", nginx.file("ca.pem"))
}

fn client_certificate(nginx: &Nginx) -> String {
    let [certificate, key] = ["client.pem", "client.key"].map(|file| nginx.file(file));
    format!("client_certificate = {certificate:?}\nclient_key = {{ file = {key:?} }}\n")
}

fn mutual_tls_origin(nginx: &Nginx) -> String {
    tls_origin(nginx, "tls", &(trust_ca(nginx) + &client_certificate(nginx)))
}

fn s3_origin(name: &str, url: &str, s3: &S3Server) -> String {
    let keys = "access_key = \"AKIDEXAMPLE\"\nsecret_key = { env = \"PASSWORD\" }\n";
    put_origin(name, url, &format!("endpoint = \"{}\"\n{keys}", s3.endpoint))
}

/// The origin has what the reference origin has, and FFmpeg plays both of its manifests to the end.
#[track_caller]
fn assert_plays(stream: &str, reference: &FileOrigin) {
    let sent = TrackCapture::all(&reference.stream_url());
    let received = TrackCapture::all(stream);
    for ((sent, received), kind) in sent.iter().zip(&received).zip(["v", "a"]) {
        received.assert_unbroken();
        received.assert_same_as(sent);
        for manifest in ["master.m3u8", "manifest.mpd"] {
            assert_eq!(
                count_decoded_frames(&format!("{stream}{manifest}"), kind),
                sent.samples().count(),
                "{manifest}"
            );
        }
    }
}

fn md5(text: &str) -> String {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    run(Command::new("md5sum").arg(file.path())).stdout[..32].to_owned()
}

#[test]
#[ignore = "slow"]
fn nginx_takes_a_channel_over_webdav_with_each_kind_of_credentials() {
    let nginx = Nginx::start(LOCATIONS);
    let reference = FileOrigin::new();
    let origins = [
        mutual_tls_origin(&nginx),
        put_origin("basic", &nginx.url("basic"), LOGIN),
        put_origin(
            "bearer",
            &nginx.url("bearer/"),
            "token = { env = \"TOKEN\" }\nheaders = { X-Station = \"KXYZ\" }\n",
        ),
        put_origin("digest", &nginx.url("digest"), &format!("{LOGIN}auth = \"digest\"\n")),
        put_origin("moved", &nginx.url("old"), ""),
        put_origin("six", &format!("http://[::1]:{}/six?key=1", nginx.port), "chunked = false\n"),
        reference.config(),
    ];
    let mut channel = Channel::start_with_env(&format!("{TEST_CARD}{}", origins.concat()), &SECRETS);
    let last = channel.wait_for_segments(3);
    channel.end();

    assert_plays(&nginx.url("tls/"), &reference);
    let sent = TrackCapture::fetch(&reference.stream_url(), "video");
    for path in ["basic/", "bearer/", "digest/", "moved/", "six/"] {
        TrackCapture::fetch(&nginx.url(path), "video").assert_same_as(&sent);
    }

    let requests = nginx.requests();
    let upload = |path: &str| {
        let found = requests.iter().find(|request| {
            request.status.starts_with('2') && request.method == "PUT" && request.uri.starts_with(path)
        });
        found.unwrap_or_else(|| panic!("no upload of {path}"))
    };
    let immutable = "max-age=31536000, immutable";
    for (path, content_type, cache_control) in [
        ("manifest.mpd".to_owned(), "application/dash+xml", "max-age=1"),
        ("master.m3u8".to_owned(), "application/vnd.apple.mpegurl", "max-age=1"),
        ("audio/init-".to_owned(), "audio/mp4", immutable),
        (format!("video/{last}.m4s"), "video/iso.segment", immutable),
        (format!("captions/{last}.vtt"), "text/vtt; charset=utf-8", immutable),
    ] {
        let request = upload(&format!("/tls/{path}"));
        assert_eq!([&request.content_type, &request.cache_control], [content_type, cache_control]);
    }
    upload("/six/master.m3u8?key=1");

    // nginx sends the challenge but cannot check the response (RFC 7616, section 3.4.1).
    let authorization = &upload("/digest/manifest.mpd").authorization;
    let field = |name| {
        authorization.split_once(&format!(" {name}=")).unwrap().1.split(',').next().unwrap().trim_matches('"')
    };
    let ha1 = md5("studio:studio:s3cret-word");
    let ha2 = md5("PUT:/digest/manifest.mpd");
    assert_eq!(
        field("response"),
        md5(&format!("{ha1}:n0nce:{}:{}:auth:{ha2}", field("nc"), field("cnonce")))
    );
    assert!(
        !requests
            .iter()
            .any(|request| request.uri.starts_with("/digest/") && request.authorization.starts_with("Basic"))
    );
}

#[test]
fn s3_takes_a_channel_with_the_right_headers() {
    let s3 = S3Server::start();
    let reference = FileOrigin::new();
    let settings =
        format!("{TEST_CARD}{}{}", s3_origin("s3", "s3://media/live/news", &s3), reference.config());
    let mut channel = Channel::start_with_env(&settings, &SECRETS);
    let last = channel.wait_for_segments(3);
    channel.end();

    let stream = format!("{}/media/live/news/", s3.endpoint);
    assert_plays(&stream, &reference);
    let headers = |path: &str| {
        let response = http::get(&format!("{stream}{path}"));
        format!("{}; {}", response.header("content-type"), response.header("cache-control"))
    };
    assert_eq!(headers("manifest.mpd"), "application/dash+xml; max-age=1");
    assert_eq!(headers(&format!("video/{last}.m4s")), "video/iso.segment; max-age=31536000, immutable");
}

#[test]
#[ignore = "slow"]
fn retention_deletes_at_nginx_in_s3_and_in_a_folder() {
    let nginx = Nginx::start("");
    let s3 = S3Server::start();
    let file_origin = FileOrigin::new();
    let short_retention = "window = \"1s\"\nretention = \"2s\"\n";
    let origins = [
        put_origin("dav", &nginx.url("dav"), ""),
        s3_origin("s3", "s3://media", &s3),
        put_origin("folder", &file_origin.stream_url(), ""),
    ];
    let settings = format!("{TEST_CARD}{}{short_retention}", origins.join(short_retention));
    let channel = Channel::start_with_env(&settings, &SECRETS);
    for stream in [nginx.url("dav/"), format!("{}/media/", s3.endpoint), file_origin.stream_url()] {
        let number = wait_for("a playlist", || stream::newest_segment(&stream, "video"));
        let files = [format!("video/{number}.m4s"), format!("captions/{number}.vtt")]
            .map(|file| format!("{stream}{file}"));
        assert!(files.iter().all(|file| http::fetch(file).is_some()));
        wait_until("the deletion", || files.iter().all(|file| http::fetch(file).is_none()));
        assert!(stream::segment_number(&stream::playlist(&stream, "video").unwrap().segments[0]) > number);
    }
    assert!(!channel.process.log().contains("did not delete"));
}

#[test]
fn check_says_what_is_wrong_with_each_origin() {
    let nginx = Nginx::start(LOCATIONS);
    let s3 = S3Server::start();
    let origin = Origin::start();
    let dir = TempDir::new().unwrap();
    let check = |origins: &str| {
        let config = write_config(dir.path(), &format!("{TEST_CARD}{origins}"));
        let output = moofcast().arg("check").arg(config).envs(SECRETS).output().unwrap();
        (output.status.code(), String::from_utf8(output.stdout).unwrap())
    };
    let working = [origin.config(), mutual_tls_origin(&nginx), s3_origin("s3", "s3://media/x", &s3)];
    let (status, report) = check(&working.concat());
    assert_eq!((status, report.matches("ok    origin").count()), (Some(0), 3), "{report}");
    assert_eq!(http::fetch(&nginx.url("tls/moofcast-check.m3u8")), None, "nothing is left behind");

    let cases = [
        // Its label is too long for DNS, so it fails without a query leaving the machine.
        (
            put_origin("a", &format!("http://{}.invalid/", "x".repeat(70)), ""),
            "the host name does not resolve",
        ),
        (
            put_origin("b", &format!("http://127.0.0.1:{}/", ephemeral_tcp_port()), ""),
            "the connection failed: Connection refused",
        ),
        (
            tls_origin(&nginx, "c", &client_certificate(&nginx)),
            "TLS or a certificate failed: invalid peer certificate: UnknownIssuer",
        ),
        (
            tls_origin(&nginx, "d", &trust_ca(&nginx)),
            "the request was rejected: HTTP 400 Bad Request (400 No required SSL certificate",
        ),
        (
            put_origin("e", &nginx.url("basic"), &LOGIN.replace("PASSWORD", "WRONG")),
            "the credentials were rejected: HTTP 401",
        ),
        (put_origin("f", &nginx.url("closed"), ""), "the path was rejected: HTTP 405"),
        (put_origin("g", &nginx.url("forever"), ""), "it accepts uploads, but will not delete them"),
        (s3_origin("h", "s3://nowhere", &s3), "the path was rejected: HTTP 404 Not Found (NoSuchBucket)"),
        (put_origin("i", "file:///dev/null/www", ""), "the path was rejected: /dev/null/www"),
        (
            put_origin("j", &nginx.url("echo/t0ken-text"), ""),
            "the path was rejected: HTTP 404 Not Found (Cannot PUT /…/",
        ),
        (
            put_origin("k", &nginx.url("echo/?sig=t0ken-text%3D"), ""),
            "the path was rejected: HTTP 404 Not Found\n",
        ),
    ];
    let (status, report) = check(&cases.iter().map(|(table, _)| table.as_str()).collect::<String>());
    assert_eq!(status, Some(1));
    for ((_, fault), name) in cases.iter().zip('a'..) {
        assert!(report.contains(&format!("FAULT origin {name}: {fault}")), "{name}: {report}");
    }
    assert!(SECRETS.iter().all(|(_, secret)| !report.contains(secret)));
}
