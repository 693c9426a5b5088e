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

pub struct Origin {
    router: Router,
    registry: Registry,
    pub settings: Settings,
    _dir: TempDir,
}

impl Origin {
    pub fn with(adjust: impl FnOnce(&mut Settings)) -> Self {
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

    pub fn empty() -> Self {
        Self::with(|_| ())
    }

    /// With the MPD and the init segments of encoder A, and then these numbers.
    pub async fn holding(numbers: impl IntoIterator<Item = u64>) -> Self {
        let origin = Self::empty();
        origin.introduce(A).await;
        origin.send_all(A, numbers).await;
        origin
    }

    pub fn stop(&mut self) {
        (self.router, self.registry) = Default::default();
    }

    pub fn restart(&mut self) {
        self.stop();
        self.router = open(self.settings.clone(), &self.registry).unwrap();
    }

    pub async fn ask(&self, request: Request<Body>) -> Response {
        self.router.clone().oneshot(request).await.unwrap()
    }

    pub async fn get(&self, path: &str) -> Response {
        self.ask(Request::get(in_channel(path)).body(Body::empty()).unwrap()).await
    }

    pub async fn bytes(&self, path: &str) -> Bytes {
        let response = self.get(path).await;
        assert_eq!(response.status(), StatusCode::OK, "{path}");
        body(response).await.unwrap()
    }

    pub async fn text(&self, path: &str) -> String {
        String::from_utf8(self.bytes(path).await.into()).unwrap()
    }

    /// The status and the text of the answer.
    pub async fn post(&self, path: &str, content: impl Into<Body>) -> (u16, String) {
        let response = self
            .ask(Request::post(in_channel(path)).header("accept", "text/plain").body(content.into()).unwrap())
            .await;
        (response.status().as_u16(), String::from_utf8(body(response).await.unwrap().into()).unwrap())
    }

    pub async fn accept(&self, path: &str, content: impl Into<Body>) {
        assert_eq!(self.post(path, content).await, (200, String::new()), "{path}");
    }

    pub async fn introduce(&self, encoder: Encoder) {
        self.accept("manifest.mpd", encoder.mpd(false)).await;
        for track in TRACKS {
            self.accept(&format!("{track}/init.mp4"), encoder.init(track).bytes().clone()).await;
        }
    }

    pub async fn send(&self, encoder: Encoder, tracks: &[&str], number: u64) {
        for track in tracks {
            self.accept(&format!("{track}/{number}.m4s"), encoder.segment(track, number)).await;
        }
    }

    pub async fn send_all(&self, encoder: Encoder, numbers: impl IntoIterator<Item = u64>) {
        for number in numbers {
            self.send(encoder, &TRACKS, number).await;
        }
    }

    /// Sends the first half of a body, and returns once the origin has read it.
    pub async fn begin(&self, path: &str, content: Bytes) -> Unfinished {
        let (half, mut upload) = (content.len() / 2, self.open(path, content));
        upload.send(half).await;
        upload
    }

    /// Starts a request, and sends none of its body yet.
    pub fn open(&self, path: &str, content: Bytes) -> Unfinished {
        let (parts, mut receiver) = mpsc::channel(1);
        let body =
            Body::from_stream(futures_util::stream::poll_fn(move |context| receiver.poll_recv(context)));
        let answer = self.router.clone().oneshot(Request::put(in_channel(path)).body(body).unwrap());
        let answer = tokio::spawn(async { answer.await.unwrap().status() });
        Unfinished { parts, rest: content, answer }
    }

    /// A track's playlist in short, such as `1 2 (3) | 4 end`: 3 is a gap, and `|` a discontinuity.
    pub async fn listed(&self, track: &str) -> String {
        let playlist = body(self.get(&format!("{track}/index.m3u8")).await).await.unwrap();
        let (mut words, mut is_gap, mut number) = (Vec::new(), false, 0);
        for line in std::str::from_utf8(&playlist).unwrap().lines() {
            match (line, line.strip_suffix(".m4s").or(line.strip_suffix(".vtt"))) {
                ("#EXT-X-GAP", _) => is_gap = true,
                ("#EXT-X-DISCONTINUITY", _) => words.push("|".to_owned()),
                ("#EXT-X-ENDLIST", _) => words.push("end".to_owned()),
                (_, Some(_)) if is_gap => {
                    is_gap = false;
                    number += 1;
                    words.push(format!("({number})"));
                }
                (_, Some(named)) => {
                    number = named.parse().unwrap();
                    words.push(named.to_owned());
                }
                (_, None) => {}
            }
        }
        words.join(" ")
    }

    /// The value of a series, named without `moofcast_server_`.
    pub fn metric(&self, series: &str) -> Option<u64> {
        let text = TextEncoder::new().encode_to_string(&self.registry.gather()).unwrap();
        text.lines().find_map(|line| line.strip_prefix(&format!("moofcast_server_{series} "))?.parse().ok())
    }
}

/// An upload in mid-body.
pub struct Unfinished {
    parts: mpsc::Sender<io::Result<Bytes>>,
    rest: Bytes,
    answer: JoinHandle<StatusCode>,
}

impl Unfinished {
    /// Returns once the origin has read them.
    pub async fn send(&mut self, bytes: usize) {
        self.parts.send(Ok(self.rest.split_to(bytes))).await.unwrap();
        drop(self.parts.reserve().await);
    }

    /// Sends up to the end of the next `mdat`.
    pub async fn send_chunk(&mut self) {
        let mut end = 0;
        loop {
            let header = &self.rest[end..end + 8];
            end += u32::from_be_bytes(header[..4].try_into().unwrap()) as usize;
            if header.ends_with(b"mdat") {
                return self.send(end).await;
            }
        }
    }

    pub async fn finish(self) -> StatusCode {
        self.parts.send(Ok(self.rest)).await.unwrap();
        drop(self.parts);
        self.answer.await.unwrap()
    }

    /// Sends the rest, and leaves without the answer.
    pub async fn hang_up(self) {
        self.parts.send(Ok(self.rest)).await.unwrap();
        self.answer.abort();
    }

    pub async fn reset(self) -> StatusCode {
        self.parts.send(Err(io::ErrorKind::ConnectionReset.into())).await.unwrap();
        self.answer.await.unwrap()
    }

    pub async fn stall(self) -> StatusCode {
        self.answer.await.unwrap()
    }
}

pub async fn body(response: Response) -> Result<Bytes, axum::Error> {
    to_bytes(response.into_body(), usize::MAX).await
}

/// Steps the clock, which stands still while the origin is at its disk.
pub async fn pass_seconds(seconds: u64) {
    tokio::time::sleep(Duration::from_secs(seconds)).await;
}

fn in_channel(path: &str) -> String {
    if path.starts_with('/') { path.to_owned() } else { format!("/news/{path}") }
}
