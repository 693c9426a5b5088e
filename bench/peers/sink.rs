//! An origin that takes any upload, and notes when each H.264 frame arrived in a complete `mdat`.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use axum::extract::{Request, State};
use axum::http::{Method, StatusCode};
use futures_util::StreamExt;
use parking_lot::Mutex;

/// A frame is identified by its last bytes, which no packager changes.
pub(super) type Fingerprint = [u8; 16];

pub(super) fn fingerprint(frame: &[u8]) -> Option<Fingerprint> {
    frame.last_chunk().copied()
}

#[derive(Default)]
pub(super) struct Received {
    /// It then answers 503.
    pub is_down: AtomicBool,
    pub frames: Mutex<HashMap<Fingerprint, Instant>>,
    /// By path.
    pub files: Mutex<BTreeMap<String, Vec<u8>>>,
}

pub(super) struct OriginSink {
    /// Ends in a slash.
    pub url: String,
    pub received: Arc<Received>,
    _runtime: tokio::runtime::Runtime,
}

impl OriginSink {
    pub(super) fn start() -> Self {
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}/live/", listener.local_addr().unwrap());
        let received = Arc::<Received>::default();
        runtime.spawn(
            axum::serve(listener, axum::Router::new().fallback(receive).with_state(received.clone()))
                .into_future(),
        );
        Self { url, received, _runtime: runtime }
    }
}

async fn receive(State(received): State<Arc<Received>>, request: Request) -> StatusCode {
    if ![Method::PUT, Method::POST].contains(request.method()) {
        return StatusCode::NOT_FOUND;
    }
    let path = request.uri().path().to_owned();
    let mut pieces = request.into_body().into_data_stream();
    let mut body = Vec::new();
    let mut read = 0;
    while let Some(Ok(piece)) = pieces.next().await {
        if received.is_down.load(Relaxed) {
            return StatusCode::SERVICE_UNAVAILABLE;
        }
        body.extend_from_slice(&piece);
        while let Some(whole) = length_prefixed(&body[read..], 0).filter(|whole| whole.len() >= 8) {
            let mut units = whole[4..].strip_prefix(b"mdat").unwrap_or_default();
            while let Some(unit) = length_prefixed(units, 4) {
                if let Some(fingerprint) = fingerprint(unit) {
                    received.frames.lock().entry(fingerprint).or_insert_with(Instant::now);
                }
                units = &units[unit.len()..];
            }
            read += whole.len();
        }
    }
    received.files.lock().insert(path, body);
    StatusCode::OK
}

/// The box or NAL unit at the start of `bytes`, if it is complete. Its length field omits `uncounted` bytes.
fn length_prefixed(bytes: &[u8], uncounted: usize) -> Option<&[u8]> {
    bytes.get(..u32::from_be_bytes(*bytes.first_chunk()?) as usize + uncounted)
}
