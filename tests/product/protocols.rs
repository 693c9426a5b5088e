//! Publishing to nginx and to S3, and what `check` says of them.

use std::process::Command;

use tempfile::{NamedTempFile, TempDir};

use crate::support::channel::{Channel, Origin, TEST_CARD, Witness, configure};
use crate::support::media::output_of;
use crate::support::servers::{Moto, Nginx, free_tcp_port};
use crate::support::stream::{self, Recording};
use crate::support::{http, moofcast, wait_for};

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

fn put(name: &str, url: &str, more: &str) -> String {
    format!("\n[[origin]]\nname = \"{name}\"\nurl = \"{url}\"\nprotocol = \"put\"\n{more}")
}

fn tls(nginx: &Nginx, name: &str, trusts: bool, identifies: bool) -> String {
    let [ca, certificate, key] = ["ca.pem", "client.pem", "client.key"].map(|file| nginx.file(file));
    let trust = trusts.then(|| format!("ca = {ca:?}\n"));
    let identity = identifies
        .then(|| format!("client_certificate = {certificate:?}\nclient_key = {{ file = {key:?} }}\n"));
    put(
        name,
        &format!("https://127.0.0.1:{}/{name}", nginx.tls_port),
        &trust.into_iter().chain(identity).collect::<String>(),
    )
}

fn s3(name: &str, url: &str, moto: &Moto) -> String {
    let keys = "access_key = \"AKIDEXAMPLE\"\nsecret_key = { env = \"PASSWORD\" }\n";
    put(name, url, &format!("endpoint = \"{}\"\n{keys}", moto.endpoint))
}

/// The origin has what the witness has, and FFmpeg plays both of its manifests to the end.
#[track_caller]
fn assert_plays(stream: &str, witness: &Witness) {
    let (sent, received) = (Recording::all(&witness.stream_url()), Recording::all(stream));
    for ((sent, received), kind) in sent.iter().zip(&received).zip(["v", "a"]) {
        received.assert_unbroken();
        received.assert_same_as(sent);
        for manifest in ["master.m3u8", "manifest.mpd"] {
            assert_eq!(
                stream::decoded_frames(&format!("{stream}{manifest}"), kind),
                sent.samples().count(),
                "{manifest}"
            );
        }
    }
}

fn md5(text: &str) -> String {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    output_of(Command::new("md5sum").arg(file.path())).0[..32].to_owned()
}

#[test]
fn nginx_takes_a_channel_over_webdav_with_each_kind_of_credentials() {
    let (nginx, witness) = (Nginx::start(LOCATIONS), Witness::new());
    let origins = [
        tls(&nginx, "tls", true, true),
        put("basic", &nginx.url("basic"), LOGIN),
        put(
            "bearer",
            &nginx.url("bearer/"),
            "token = { env = \"TOKEN\" }\nheaders = { X-Station = \"KXYZ\" }\n",
        ),
        put("digest", &nginx.url("digest"), &format!("{LOGIN}auth = \"digest\"\n")),
        put("moved", &nginx.url("old"), ""),
        put("six", &format!("http://[::1]:{}/six?key=1", nginx.port), "chunked = false\n"),
        witness.table(),
    ];
    let mut channel =
        Channel::start_with(&format!("{TEST_CARD}{}", origins.concat()), |run| _ = run.envs(SECRETS));
    let last = channel.wait_for_segments(3);
    channel.end();

    assert_plays(&nginx.url("tls/"), &witness);
    let sent = Recording::fetch(&witness.stream_url(), "video");
    for path in ["basic/", "bearer/", "digest/", "moved/", "six/"] {
        Recording::fetch(&nginx.url(path), "video").assert_same_as(&sent);
    }

    let requests = nginx.requests();
    let upload = |path: &str| {
        let found = requests.iter().find(|[status, method, uri, ..]| {
            status.starts_with('2') && method == "PUT" && uri.starts_with(path)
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
        assert_eq!(upload(&format!("/tls/{path}"))[3..5], [content_type, cache_control]);
    }
    upload("/six/master.m3u8?key=1");

    // nginx sends the challenge but cannot check the answer (RFC 7616, section 3.4.1).
    let [.., answer] = upload("/digest/manifest.mpd");
    let field = |name| {
        answer.split_once(&format!(" {name}=")).unwrap().1.split(',').next().unwrap().trim_matches('"')
    };
    let (secret, request) = (md5("studio:studio:s3cret-word"), md5("PUT:/digest/manifest.mpd"));
    assert_eq!(
        field("response"),
        md5(&format!("{secret}:n0nce:{}:{}:auth:{request}", field("nc"), field("cnonce")))
    );
    assert!(
        !requests
            .iter()
            .any(|[_, _, uri, .., seen]| uri.starts_with("/digest/") && seen.starts_with("Basic"))
    );
}

#[test]
fn s3_takes_a_channel_with_the_right_headers() {
    let (moto, witness) = (Moto::start(), Witness::new());
    let settings = format!("{TEST_CARD}{}{}", s3("s3", "s3://media/live/news", &moto), witness.table());
    let mut channel = Channel::start_with(&settings, |run| _ = run.envs(SECRETS));
    let last = channel.wait_for_segments(3);
    channel.end();

    let stream = format!("{}/media/live/news/", moto.endpoint);
    assert_plays(&stream, &witness);
    let headers = |path: &str| {
        let reply = http::get(&format!("{stream}{path}"));
        format!("{}; {}", reply.header("content-type"), reply.header("cache-control"))
    };
    assert_eq!(headers("manifest.mpd"), "application/dash+xml; max-age=1");
    assert_eq!(headers(&format!("video/{last}.m4s")), "video/iso.segment; max-age=31536000, immutable");
}

#[test]
fn retention_deletes_at_nginx_in_s3_and_in_a_folder() {
    let (nginx, moto, folder) = (Nginx::start(""), Moto::start(), Witness::new());
    let brief = "window = \"1s\"\nretention = \"2s\"\n";
    let origins = [
        put("dav", &nginx.url("dav"), ""),
        s3("s3", "s3://media", &moto),
        put("folder", &folder.stream_url(), ""),
    ];
    let settings = format!("{TEST_CARD}{}{brief}", origins.join(brief));
    let channel = Channel::start_with(&settings, |run| _ = run.envs(SECRETS));
    for stream in [nginx.url("dav/"), format!("{}/media/", moto.endpoint), folder.stream_url()] {
        let number = stream::number(
            wait_for("a playlist", || stream::playlist(&stream, "video")).segments.last().unwrap(),
        );
        let files = [format!("video/{number}.m4s"), format!("captions/{number}.vtt")]
            .map(|file| format!("{stream}{file}"));
        assert!(files.iter().all(|file| http::fetch(file).is_some()));
        wait_for("the deletion", || files.iter().all(|file| http::fetch(file).is_none()).then_some(()));
        assert!(stream::number(&stream::playlist(&stream, "video").unwrap().segments[0]) > number);
    }
    assert!(!channel.process.log().contains("did not delete"));
}

#[test]
fn check_says_what_is_wrong_with_each_origin() {
    let (nginx, moto, origin, folder) =
        (Nginx::start(LOCATIONS), Moto::start(), Origin::start(), TempDir::new().unwrap());
    let check = |origins: &str| {
        let config = configure(folder.path(), &format!("{TEST_CARD}{origins}"));
        let output = moofcast().arg("check").arg(config).envs(SECRETS).output().unwrap();
        (output.status.code(), String::from_utf8(output.stdout).unwrap())
    };
    let sound = [origin.table(), tls(&nginx, "tls", true, true), s3("s3", "s3://media/x", &moto)];
    let (status, report) = check(&sound.concat());
    assert_eq!((status, report.matches("ok    origin").count()), (Some(0), 3), "{report}");
    assert_eq!(http::fetch(&nginx.url("tls/moofcast-check.m3u8")), None, "nothing is left behind");

    let cases = [
        // Its label is too long for DNS, so it fails without a query leaving the machine.
        (put("a", &format!("http://{}.invalid/", "x".repeat(70)), ""), "the host name does not resolve"),
        (
            put("b", &format!("http://127.0.0.1:{}/", free_tcp_port()), ""),
            "the connection failed: Connection refused",
        ),
        (
            tls(&nginx, "c", false, true),
            "TLS or a certificate failed: invalid peer certificate: UnknownIssuer",
        ),
        (
            tls(&nginx, "d", true, false),
            "the request was refused: HTTP 400 Bad Request (400 No required SSL certificate",
        ),
        (
            put("e", &nginx.url("basic"), &LOGIN.replace("PASSWORD", "WRONG")),
            "the credentials were refused: HTTP 401",
        ),
        (put("f", &nginx.url("closed"), ""), "the path was refused: HTTP 405"),
        (put("g", &nginx.url("forever"), ""), "it takes uploads, but will not delete them"),
        (s3("h", "s3://nowhere", &moto), "the path was refused: HTTP 404 Not Found (NoSuchBucket)"),
        (put("i", "file:///dev/null/www", ""), "the path was refused: /dev/null/www"),
        (
            put("j", &nginx.url("echo/t0ken-text"), ""),
            "the path was refused: HTTP 404 Not Found (Cannot PUT /…/",
        ),
        (put("k", &nginx.url("echo/?sig=t0ken-text%3D"), ""), "the path was refused: HTTP 404 Not Found\n"),
    ];
    let (status, report) = check(&cases.iter().map(|(table, _)| table.as_str()).collect::<String>());
    assert_eq!(status, Some(1));
    for ((_, fault), name) in cases.iter().zip('a'..) {
        assert!(report.contains(&format!("FAULT origin {name}: {fault}")), "{name}: {report}");
    }
    assert!(SECRETS.iter().all(|(_, secret)| !report.contains(secret)));
}
