//! What the origin serves and stores, compared with the files in `tests/golden`.
//!
//! `UPDATE_GOLDEN=1` rewrites them. The media is dated 2100: the origin's clock follows media that is
//! ahead of the wall clock, so even the times in an MPD are the same in every run.

use std::fmt::Write;
use std::path::Path;
use std::time::Duration;
use std::{env, fs};

use axum::body::Body;
use axum::http::Request;
use axum::response::Response;
use bytes::Bytes;
use moofcast_origin::Recording;
use moofcast_packager::Time;

use crate::encoder::{A, B, Encoder, LAST};
use crate::harness::{TestOrigin, body, pass_seconds};
use crate::real_time::{GroupUpload, stream_group};

/// The number of the segment that starts at 2100-01-01T00:00:00Z.
const FIRST: u64 = 2_051_222_400;

#[track_caller]
fn assert_golden(name: &str, actual: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(name);
    if env::var_os("UPDATE_GOLDEN").is_some_and(|value| value == "1") {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, actual).unwrap();
    }
    let expected = fs::read_to_string(&path).unwrap();
    assert!(actual == expected, "{name} has changed. It should be:\n{expected}\nIt is:\n{actual}");
}

/// Compares every manifest, and the stored index, with those in the golden folder `scenario`.
async fn assert_channel(origin: &TestOrigin, scenario: &str) {
    let request = Request::get("/news/manifest.mpd").header("host", "origin.test");
    let mpd = body(origin.request(request.body(Body::empty()).unwrap()).await).await.unwrap();
    assert_golden(&format!("{scenario}/manifest.mpd"), str::from_utf8(&mpd).unwrap());
    for path in ["master.m3u8", "video/index.m3u8", "video/iframes.m3u8", "audio/index.m3u8", "en/index.m3u8"]
    {
        assert_golden(&format!("{scenario}/{}", path.replace('/', "-")), &origin.text(path).await);
    }
    let index = fs::read_to_string(origin.settings.dir.join("news/ledger.json")).unwrap();
    assert_golden(&format!("{scenario}/ledger.json"), &indent(&index));
}

/// Breaks JSON into lines and keeps the order of its keys. No string in it may hold a bracket or a comma.
fn indent(json: &str) -> String {
    let mut text = String::new();
    let mut depth = 0;
    let new_line = |depth| format!("\n{}", "  ".repeat(depth));
    for character in json.chars() {
        match character {
            '{' => {
                depth += 1;
                text += &format!("{{{}", new_line(depth));
            }
            '}' => {
                depth -= 1;
                text = format!("{}{}}}", text.trim_end(), new_line(depth));
            }
            ',' => text += &format!(",{}", new_line(depth)),
            _ => text.push(character),
        }
    }
    text + "\n"
}

/// Appends a line for each file below `dir`, with its path from `root` and its size.
fn list_files(root: &Path, dir: &Path, lines: &mut Vec<String>) {
    for entry in fs::read_dir(dir).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            list_files(root, &path, lines);
        } else {
            let size = path.metadata().unwrap().len();
            lines.push(format!("{} {size}\n", path.strip_prefix(root).unwrap().display()));
        }
    }
}

/// An origin to which the segment groups `FIRST` and `FIRST + 1` have been streamed in real time.
async fn low_latency_origin() -> TestOrigin {
    let origin = TestOrigin::with_segments([]).await;
    origin.post_ok("manifest.mpd", A.mpd_with_chunk_duration()).await;
    stream_group(&origin, FIRST).await;
    stream_group(&origin, FIRST + 1).await;
    origin
}

#[tokio::test(start_paused = true)]
async fn a_live_channel() {
    let origin = TestOrigin::with_segments(FIRST..FIRST + 3).await;
    assert_channel(&origin, "live").await;
    assert_golden("live/en-segment.vtt", &origin.text(&format!("en/{FIRST}.vtt")).await);
    assert_golden("live/j124-cues.json", &origin.text(&format!("j124/{FIRST}.json")).await);
}

#[tokio::test(start_paused = true)]
async fn a_low_latency_channel_in_the_middle_of_a_segment() {
    let origin = low_latency_origin().await;
    let mut group = GroupUpload::open(&origin, A, FIRST + 2);
    group.advance(2).await;
    assert_channel(&origin, "low-latency").await;
    let start_millis = (FIRST + 2) * 2000;
    assert_golden("low-latency/en-part.vtt", &origin.text(&format!("en/part-{start_millis}.vtt")).await);
}

#[tokio::test(start_paused = true)]
async fn a_channel_with_gaps_a_peer_and_a_pending_number() {
    let origin = TestOrigin::with_segments([FIRST]).await;
    origin.send(A, &["video", "en", "j124"], FIRST + 1).await;
    origin.send_all(A, [FIRST + 2]).await;
    let wider = Encoder { width: 1280, ..A };
    origin.send_mpd_and_inits(wider).await;
    origin.send_all(wider, [FIRST + 5]).await;
    origin.send_all(Encoder { width: 1280, ..B }, [FIRST + 5]).await;
    origin.send(Encoder { slate: true, ..wider }, &["video"], FIRST + 6).await;
    origin.post_ok("manifest.mpd", A.static_mpd()).await;
    assert_channel(&origin, "gap").await;
}

#[tokio::test(start_paused = true)]
async fn a_channel_that_has_ended() {
    let recording = Recording { roll: Duration::from_secs(3600), keep: None };
    let origin = TestOrigin::with_settings(|settings| settings.recording = Some(recording));
    origin.send_mpd_and_inits(A).await;
    origin.post_ok("assets/logo.svg", "<svg/>").await;
    origin.send_all(A, [FIRST, FIRST + 1]).await;
    origin.send_all(LAST, [FIRST + 2]).await;
    assert_channel(&origin, "ended").await;

    pass_seconds(120).await;
    assert_golden("ended/manifest-after-the-window.mpd", &origin.text("manifest.mpd").await);
    assert_golden("ended/recordings.json", &indent(&origin.text("recordings.json").await));
    let dir = &origin.settings.dir;
    assert_golden(
        "ended/recording.json",
        &indent(&fs::read_to_string(dir.join("news/recording.json")).unwrap()),
    );
    let mut files = Vec::new();
    list_files(dir, dir, &mut files);
    files.sort();
    assert_golden("ended/files.txt", &files.concat());
}

/// Requests, each with the status and the headers of its reply.
struct Transcript<'a> {
    origin: &'a TestOrigin,
    text: String,
}

impl Transcript<'_> {
    async fn get(&mut self, path: &str) {
        self.request("GET", path, &[], Bytes::new()).await;
    }

    async fn request(&mut self, method: &str, path: &str, headers: &[(&str, &str)], content: Bytes) {
        let mut request = Request::builder().method(method).uri(path);
        writeln!(self.text, "> {method} {path}").unwrap();
        for &(name, value) in headers {
            request = request.header(name, value);
            writeln!(self.text, "> {name}: {value}").unwrap();
        }
        let response = self.origin.request(request.body(content.into()).unwrap()).await;
        self.record(&response);
    }

    fn record(&mut self, response: &Response) {
        writeln!(self.text, "{}", response.status()).unwrap();
        let mut headers: Vec<_> = response.headers().iter().collect();
        headers.sort_by_key(|(name, _)| name.as_str());
        let status = response.status();
        let is_error = status.is_client_error() || status.is_server_error();
        for (name, value) in headers {
            // An ETag holds the file's time. Errors may be reworded, and the player's files edited.
            let value = match name.as_str() {
                "etag" | "moofcast-reason" => "…",
                "content-length" if is_error => "…",
                "content-length" if response.headers().contains_key("content-security-policy") => "…",
                _ => value.to_str().unwrap(),
            };
            writeln!(self.text, "{name}: {value}").unwrap();
        }
        self.text.push('\n');
    }
}

#[tokio::test(start_paused = true)]
async fn the_replies_to_viewers() {
    let origin = low_latency_origin().await;
    let growing = FIRST + 2;
    let mut group = GroupUpload::open(&origin, A, growing);
    group.advance(2).await;
    let mut transcript = Transcript { origin: &origin, text: String::new() };
    for path in [
        "/news".to_owned(),
        "/news/".to_owned(),
        "/news/player.js".to_owned(),
        "/news/time".to_owned(),
        "/news/manifest.mpd".to_owned(),
        "/news/master.m3u8".to_owned(),
        "/news/video/index.m3u8".to_owned(),
        "/news/video/iframes.m3u8".to_owned(),
        format!("/news/video/index.m3u8?_HLS_msn={growing}&_HLS_part=1"),
        format!("/news/video/index.m3u8?_HLS_msn={}", FIRST + 9),
        "/news/video/init.mp4".to_owned(),
        format!("/news/audio/init-{}.mp4", A.init("audio").id()),
        format!("/news/video/{FIRST}.m4s"),
        format!("/news/video/{growing}.m4s"),
        format!("/news/video/{}.m4s", FIRST + 99),
        format!("/news/video/part-{}.m4s", growing * 180_000),
        format!("/news/en/{FIRST}.vtt"),
        format!("/news/en/part-{}.vtt", growing * 2000),
        format!("/news/j124/{FIRST}.json"),
        "/news/composition.xml".to_owned(),
        "/news/recordings.json".to_owned(),
        "/news/live.mp4".to_owned(),
        "/news/live.mp4?begin=0&duration=2s".to_owned(),
        "/news/live.mp4?begin=1h".to_owned(),
        "/transfer.cgi?file=live:news&begin=-3s".to_owned(),
        "/missing.mp4".to_owned(),
        "/sport/manifest.mpd".to_owned(),
        format!("/news/video/index.m3u8?_HLS_msn={growing}"),
    ] {
        transcript.get(&path).await;
    }
    let segment = format!("/news/video/{FIRST}.m4s");
    transcript.request("GET", &segment, &[("range", "bytes=0-99")], Bytes::new()).await;
    transcript.request("GET", &segment, &[("range", "bytes=99999-")], Bytes::new()).await;
    transcript.request("GET", &segment, &[("if-none-match", "*")], Bytes::new()).await;
    transcript.request("GET", "/news/master.m3u8", &[("accept-encoding", "gzip")], Bytes::new()).await;
    transcript.request("OPTIONS", &segment, &[], Bytes::new()).await;
    for side in ["main", "second"] {
        let path = format!("/news/screens/{}/{side}", "0".repeat(32));
        transcript.request("POST", &path, &[], "hello".into()).await;
    }
    assert_golden("replies-to-viewers.txt", &transcript.text);
}

#[tokio::test(start_paused = true)]
async fn the_replies_to_senders() {
    let origin = TestOrigin::with_settings(|settings| settings.token = Some("secret".into()));
    let mut transcript = Transcript { origin: &origin, text: String::new() };
    let token = ("authorization", "Bearer secret");
    let mpd = Bytes::from(A.chunked_mpd(Time::from_secs(2)));
    transcript.request("PUT", "/news/manifest.mpd", &[], mpd.clone()).await;
    transcript.request("PUT", "/news/manifest.mpd", &[("authorization", "Bearer guess")], mpd).await;

    let path = format!("/news/video/{FIRST}.m4s");
    let segment = A.segment("video", FIRST);
    transcript.request("PUT", &path, &[token, ("accept", "text/plain")], segment.clone()).await;
    for (path, content) in [
        (&*path, segment.clone()),
        ("/news/video/init.mp4", A.init("video").bytes().clone()),
        (&path, segment.slice(..segment.len() - 1)),
        (&path, segment.clone()),
        (&path, A.segment("video", FIRST + 9)),
        ("/news/manifest.mpd", Bytes::new()),
        ("/news/manifest.mpd", vec![b' '; 5 << 20].into()),
        ("/news/notes.txt", "hello".into()),
    ] {
        transcript.request("PUT", path, &[token], content).await;
    }
    transcript.request("DELETE", &path, &[token], Bytes::new()).await;
    assert_golden("replies-to-senders.txt", &transcript.text);
}
