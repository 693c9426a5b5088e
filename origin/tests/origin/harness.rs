//! An origin in a temporary folder, and a client for its channel `news`.

use std::io;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::{Request, StatusCode};
use axum::response::Response;
use bytes::Bytes;
use moofcast_origin::{Settings, open};
use prometheus::{Registry, TextEncoder};
use tempfile::TempDir;
use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tower::ServiceExt;

use crate::encoder::{A, Encoder, TRACKS};

pub(crate) struct TestOrigin {
    router: Router,
    registry: Registry,
    pub settings: Settings,
    _dir: TempDir,
}

impl TestOrigin {
    pub(crate) fn with_settings(adjust: impl FnOnce(&mut Settings)) -> Self {
        let dir = TempDir::new().unwrap();
        let window = Duration::from_secs(60);
        let mut settings = Settings {
            dir: dir.path().join("store"),
            window,
            retention: None,
            max_size: None,
            low_latency: true,
            recording: None,
            token: None,
        };
        adjust(&mut settings);
        let registry = Registry::new();
        Self { router: open(settings.clone(), &registry).unwrap(), registry, settings, _dir: dir }
    }

    pub(crate) fn empty() -> Self {
        Self::with_settings(|_| ())
    }

    /// With the MPD and the init segments of encoder A, and then these numbers.
    pub(crate) async fn with_segments(numbers: impl IntoIterator<Item = u64>) -> Self {
        let origin = Self::empty();
        origin.send_mpd_and_inits(A).await;
        origin.send_all(A, numbers).await;
        origin
    }

    pub(crate) fn stop(&mut self) {
        self.router = Router::new();
        self.registry = Registry::new();
    }

    pub(crate) fn restart(&mut self) {
        self.stop();
        self.router = open(self.settings.clone(), &self.registry).unwrap();
    }

    pub(crate) async fn request(&self, request: Request<Body>) -> Response {
        self.router.clone().oneshot(request).await.unwrap()
    }

    pub(crate) async fn get(&self, path: &str) -> Response {
        self.request(Request::get(in_channel(path)).body(Body::empty()).unwrap()).await
    }

    pub(crate) async fn bytes(&self, path: &str) -> Bytes {
        let response = self.get(path).await;
        assert_eq!(response.status(), StatusCode::OK, "{path}");
        body(response).await.unwrap()
    }

    pub(crate) async fn text(&self, path: &str) -> String {
        String::from_utf8(self.bytes(path).await.into()).unwrap()
    }

    /// The status and the text of the response.
    pub(crate) async fn post(&self, path: &str, content: impl Into<Body>) -> (u16, String) {
        let response = self
            .request(
                Request::post(in_channel(path)).header("accept", "text/plain").body(content.into()).unwrap(),
            )
            .await;
        (response.status().as_u16(), String::from_utf8(body(response).await.unwrap().into()).unwrap())
    }

    pub(crate) async fn post_ok(&self, path: &str, content: impl Into<Body>) {
        assert_eq!(self.post(path, content).await, (200, String::new()), "{path}");
    }

    pub(crate) async fn send_mpd_and_inits(&self, encoder: Encoder) {
        self.post_ok("manifest.mpd", encoder.mpd()).await;
        for track in TRACKS {
            self.post_ok(&format!("{track}/init.mp4"), encoder.init(track).bytes().clone()).await;
        }
    }

    pub(crate) async fn send(&self, encoder: Encoder, tracks: &[&str], number: u64) {
        for track in tracks {
            self.post_ok(&format!("{track}/{number}.m4s"), encoder.segment(track, number)).await;
        }
    }

    pub(crate) async fn send_all(&self, encoder: Encoder, numbers: impl IntoIterator<Item = u64>) {
        for number in numbers {
            self.send(encoder, &TRACKS, number).await;
        }
    }

    /// Sends the first half of a body, and returns once the origin has read it.
    pub(crate) async fn upload_half(&self, path: &str, content: Bytes) -> OpenUpload {
        let half = content.len() / 2;
        let mut upload = self.open_upload(path, content);
        upload.send(half).await;
        upload
    }

    /// Starts a request, and sends none of its body yet.
    pub(crate) fn open_upload(&self, path: &str, content: Bytes) -> OpenUpload {
        let (sender, mut receiver) = mpsc::channel(1);
        let body =
            Body::from_stream(futures_util::stream::poll_fn(move |context| receiver.poll_recv(context)));
        let response = self.router.clone().oneshot(Request::put(in_channel(path)).body(body).unwrap());
        let response = tokio::spawn(async { response.await.unwrap().status() });
        OpenUpload { body: sender, rest: content, response }
    }

    /// A track's playlist in short, such as `1 2 (3) | 4 end`: 3 is a gap, and `|` a discontinuity.
    pub(crate) async fn listed(&self, track: &str) -> String {
        let playlist = body(self.get(&format!("{track}/index.m3u8")).await).await.unwrap();
        let mut words = Vec::new();
        let mut is_gap = false;
        let mut number = 0;
        for line in std::str::from_utf8(&playlist).unwrap().lines() {
            match line {
                "#EXT-X-GAP" => is_gap = true,
                "#EXT-X-DISCONTINUITY" => words.push("|".to_owned()),
                "#EXT-X-ENDLIST" => words.push("end".to_owned()),
                _ => {}
            }
            let Some(stem) = line.strip_suffix(".m4s").or(line.strip_suffix(".vtt")) else { continue };
            if is_gap {
                // A gap's URI names another segment, which stands in for it.
                is_gap = false;
                number += 1;
                words.push(format!("({number})"));
            } else {
                number = stem.parse().unwrap();
                words.push(stem.to_owned());
            }
        }
        words.join(" ")
    }

    /// The value of a series, named without `moofcast_server_`.
    pub(crate) fn metric(&self, series: &str) -> Option<u64> {
        let text = TextEncoder::new().encode_to_string(&self.registry.gather()).unwrap();
        text.lines().find_map(|line| line.strip_prefix(&format!("moofcast_server_{series} "))?.parse().ok())
    }
}

/// An upload in mid-body.
pub(crate) struct OpenUpload {
    body: mpsc::Sender<io::Result<Bytes>>,
    rest: Bytes,
    response: JoinHandle<StatusCode>,
}

impl OpenUpload {
    /// Returns once the origin has read them.
    pub(crate) async fn send(&mut self, bytes: usize) {
        self.body.send(Ok(self.rest.split_to(bytes))).await.unwrap();
        // The channel has room for one piece, so there is room again once this one has been read.
        let _room = self.body.reserve().await;
    }

    /// Sends up to the end of the next `mdat`.
    pub(crate) async fn send_chunk(&mut self) {
        let mut end = 0;
        loop {
            let header = &self.rest[end..end + 8];
            end += u32::from_be_bytes(header[..4].try_into().unwrap()) as usize;
            if header.ends_with(b"mdat") {
                return self.send(end).await;
            }
        }
    }

    pub(crate) async fn finish(self) -> StatusCode {
        self.body.send(Ok(self.rest)).await.unwrap();
        drop(self.body);
        self.response.await.unwrap()
    }

    /// Sends the rest, and leaves without the response.
    pub(crate) async fn hang_up(self) {
        self.body.send(Ok(self.rest)).await.unwrap();
        self.response.abort();
    }

    /// Breaks the connection.
    pub(crate) async fn reset(self) -> StatusCode {
        self.body.send(Err(io::ErrorKind::ConnectionReset.into())).await.unwrap();
        self.response.await.unwrap()
    }

    /// Sends nothing more, and waits for the response.
    pub(crate) async fn stall(self) -> StatusCode {
        self.response.await.unwrap()
    }
}

pub(crate) async fn body(response: Response) -> Result<Bytes, axum::Error> {
    to_bytes(response.into_body(), usize::MAX).await
}

/// Steps the clock, which stands still while the origin is at its disk.
pub(crate) async fn pass_seconds(seconds: u64) {
    tokio::time::sleep(Duration::from_secs(seconds)).await;
}

fn in_channel(path: &str) -> String {
    if path.starts_with('/') { path.to_owned() } else { format!("/news/{path}") }
}
