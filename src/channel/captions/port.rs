//! A TCP port for the keystrokes of stenography and speech-to-text software.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use tokio::io::AsyncReadExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::{Desk, Port, Request, Settings, Source, Words};

/// A writer who loses the network connects again, so a newcomer displaces the oldest.
const MOST_WRITERS: usize = 8;
const LONGEST_SILENCE: Duration = Duration::from_secs(12 * 3600);
/// Keys are gathered for this long, which keeps a flood to twenty cues a second.
const PACE: Duration = Duration::from_millis(50);
const LOG_AGAIN_AFTER: Duration = Duration::from_secs(60);

pub async fn open_ports(desk: &Arc<Desk>) -> anyhow::Result<()> {
    for (index, Settings { track, port, .. }) in desk.tracks().enumerate() {
        let Some(port) = port else { continue };
        let listener = TcpListener::bind(port.address).await;
        let listener = listener.with_context(|| format!("cannot listen for captions on {}", port.address))?;
        tracing::info!("{} takes text at tcp://{}", track.name, listener.local_addr()?);
        tokio::spawn(serve(listener, port.clone(), desk.clone(), index));
    }
    Ok(())
}

impl Port {
    fn allows(&self, writer: IpAddr) -> bool {
        let writer = writer.to_canonical();
        let is_listed = self.allowed.iter().any(|network| network.contains(&writer));
        is_listed || (self.allowed.is_empty() && writer.is_loopback())
    }
}

async fn serve(listener: TcpListener, port: Port, desk: Arc<Desk>, track: usize) {
    let (mut writers, mut logged) = (VecDeque::<JoinHandle<()>>::new(), None::<Instant>);
    loop {
        let Ok((socket, writer)) = listener.accept().await else {
            // Out of files or memory, most likely: trying again at once would spin.
            sleep(PACE).await;
            continue;
        };
        if !port.allows(writer.ip()) {
            if logged.is_none_or(|at| at.elapsed() > LOG_AGAIN_AFTER) {
                tracing::warn!("captions from {} are refused: `allow` does not list it", writer.ip());
                logged = Some(Instant::now());
            }
            continue;
        }
        writers.retain(|writer| !writer.is_finished());
        if writers.len() == MOST_WRITERS {
            writers.pop_front().inspect(|oldest| oldest.abort());
        }
        writers.push_back(tokio::spawn(transcribe(socket, port.encoding.new_decoder(), desk.clone(), track)));
    }
}

async fn transcribe(mut socket: TcpStream, mut decoder: encoding_rs::Decoder, desk: Arc<Desk>, track: usize) {
    let (mut bytes, mut is_first, mut is_warned) = ([0; 2048], true, false);
    while let Ok(Ok(length @ 1..)) = timeout(LONGEST_SILENCE, socket.read(&mut bytes)).await {
        if std::mem::take(&mut is_first) && is_from_browser(&bytes[..length]) {
            return;
        }
        let mut keys = String::with_capacity(decoder.max_utf8_buffer_length(length).unwrap_or_default());
        let (.., is_malformed) = decoder.decode_to_string(&bytes[..length], &mut keys, false);
        if is_malformed && !std::mem::replace(&mut is_warned, true) {
            tracing::warn!(
                "the text at a caption port is not {}; set its `encoding`",
                decoder.encoding().name()
            );
        }
        // The lines keep the keys of a cue that is refused, and the next shows them.
        let _ =
            desk.post(track, Source::Tcp, Request { words: Words::Keys(&keys), at: None, duration: None });
        sleep(PACE).await;
    }
}

/// Any web page can have a browser on this machine send a request here, which must not go on air.
fn is_from_browser(first: &[u8]) -> bool {
    const TLS_HANDSHAKE: &[u8] = b"\x16\x03";
    [TLS_HANDSHAKE, b"GET /", b"HEAD /", b"POST /", b"OPTIONS /"].iter().any(|start| first.starts_with(start))
}
