//! A TCP port that takes keystrokes from stenography and speech-to-text software.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use anyhow::Context;
use encoding_rs::Encoding;
use moofcast_common::LogThrottle;
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

use super::captions::{CaptionRequest, CaptionText};
use super::handle::ChannelHandle;
use super::orders::ShowCaption;
use crate::config::captions::{CaptionSettings, CaptionSource, PortSettings};

/// A captioner who loses the network reconnects, so a new connection displaces the oldest.
const MAX_CONNECTIONS: usize = 8;
const IDLE_TIMEOUT: Duration = Duration::from_secs(12 * 3600);
/// Keystrokes are batched for this long, which limits a flood to twenty cues a second.
const BATCH_INTERVAL: Duration = Duration::from_millis(50);
const ACCEPT_RETRY_INTERVAL: Duration = Duration::from_millis(50);
const REJECTION_LOG_INTERVAL: Duration = Duration::from_secs(60);
const MAX_BATCH_BYTES: usize = 2048;

pub(super) struct CaptionPort {
    listener: TcpListener,
    settings: PortSettings,
    track: usize,
}

impl CaptionPort {
    /// One for each track that has `listen`.
    pub(super) async fn bind_all(tracks: &[CaptionSettings]) -> anyhow::Result<Vec<Self>> {
        let mut ports = Vec::new();
        for (index, CaptionSettings { track, port, .. }) in tracks.iter().enumerate() {
            let Some(settings) = port else { continue };
            let listener = TcpListener::bind(settings.address)
                .await
                .with_context(|| format!("cannot listen for captions on {}", settings.address))?;
            tracing::info!("{} takes text at tcp://{}", track.name, listener.local_addr()?);
            ports.push(Self { listener, settings: settings.clone(), track: index });
        }
        Ok(ports)
    }

    pub(super) async fn serve(self, channel: ChannelHandle) {
        // The set ends the connections when this task is aborted.
        let mut tasks = JoinSet::new();
        let mut oldest_first = VecDeque::<AbortHandle>::new();
        let rejection_log = LogThrottle::<Instant>::new(REJECTION_LOG_INTERVAL);
        loop {
            let Ok((socket, peer)) = self.listener.accept().await else {
                // Out of files or memory, most likely: an immediate retry would spin.
                sleep(ACCEPT_RETRY_INTERVAL).await;
                continue;
            };
            if !self.settings.allows(peer.ip()) {
                if rejection_log.admit("rejected", Instant::now()).is_some() {
                    tracing::warn!("captions from {} are rejected: `allow` does not list it", peer.ip());
                }
                continue;
            }
            while tasks.try_join_next().is_some() {}
            oldest_first.retain(|connection| !connection.is_finished());
            if oldest_first.len() == MAX_CONNECTIONS
                && let Some(oldest) = oldest_first.pop_front()
            {
                oldest.abort();
            }
            let connection = read_keystrokes(socket, self.settings.encoding, self.track, channel.clone());
            oldest_first.push_back(tasks.spawn(connection));
        }
    }
}

async fn read_keystrokes(
    mut socket: TcpStream,
    encoding: &'static Encoding,
    track: usize,
    channel: ChannelHandle,
) {
    let mut decoder = encoding.new_decoder();
    let mut buffer = [0; MAX_BATCH_BYTES];
    let mut is_first_read = true;
    let mut has_warned = false;
    while let Ok(Ok(length @ 1..)) = timeout(IDLE_TIMEOUT, socket.read(&mut buffer)).await {
        let bytes = &buffer[..length];
        if is_first_read && is_from_browser(bytes) {
            return;
        }
        is_first_read = false;

        let mut keys = String::with_capacity(decoder.max_utf8_buffer_length(length).unwrap_or_default());
        let (.., is_malformed) = decoder.decode_to_string(bytes, &mut keys, false);
        if is_malformed && !has_warned {
            has_warned = true;
            tracing::warn!(
                "the text at a caption port is not {}; set its `encoding`",
                decoder.encoding().name()
            );
        }
        let text = CaptionText::Keystrokes(keys);
        let request = CaptionRequest { track, source: CaptionSource::Tcp, text, at: None, duration: None };
        // If this cue is rejected, the roll-up lines keep its keystrokes, and the next cue shows them.
        let _ = channel.order(ShowCaption(request)).await;
        sleep(BATCH_INTERVAL).await;
    }
}

/// Any web page can make a browser on this machine send a request here, and that must not go on air.
fn is_from_browser(first_bytes: &[u8]) -> bool {
    const TLS_HANDSHAKE: &[u8] = b"\x16\x03";
    let prefixes = [TLS_HANDSHAKE, b"GET /", b"HEAD /", b"POST /", b"OPTIONS /"];
    prefixes.iter().any(|prefix| first_bytes.starts_with(prefix))
}
