//! Notices an origin that stops reading or never answers, without blaming it for a slow encoder.

use std::convert::Infallible;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use tokio::sync::watch;

use super::Fault;

/// Bodies are handed over in pieces no larger than this, so that a slow link shows progress.
const PIECE: usize = 64 << 10;

/// Whose move it is. Each change, even to the same value, is progress.
#[derive(Clone, Copy, PartialEq)]
enum Turn {
    Ours,
    Origin,
}

pub(super) struct Watchdog {
    turn: watch::Sender<Turn>,
    timeout: Duration,
}

impl Watchdog {
    pub fn new(timeout: Duration) -> Self {
        Self { turn: watch::Sender::new(Turn::Origin), timeout }
    }

    /// A request body that reports as it is read.
    pub fn watch(&self, chunks: impl Stream<Item = Vec<Bytes>> + Send + 'static) -> reqwest::Body {
        let turn = self.turn.clone();
        let mut pieces = Box::pin(chunks.flat_map(|parts| stream::iter(parts.into_iter().flat_map(pieces))));
        reqwest::Body::wrap_stream(stream::poll_fn(move |context| {
            let poll = pieces.poll_next_unpin(context);
            turn.send_replace(if poll.is_ready() { Turn::Origin } else { Turn::Ours });
            poll.map(|piece| piece.map(Ok::<_, Infallible>))
        }))
    }

    pub async fn guard<T>(&self, request: impl Future<Output = T>) -> Result<T, Fault> {
        tokio::select! {
            outcome = request => Ok(outcome),
            () = self.stalled() => Err(Fault::timeout(self.timeout)),
        }
    }

    async fn stalled(&self) {
        let mut turn = self.turn.subscribe();
        loop {
            let _ = turn.wait_for(|turn| *turn == Turn::Origin).await;
            if tokio::time::timeout(self.timeout, turn.changed()).await.is_err() {
                return;
            }
        }
    }
}

fn pieces(mut part: Bytes) -> impl Iterator<Item = Bytes> {
    std::iter::from_fn(move || (!part.is_empty()).then(|| part.split_to(part.len().min(PIECE))))
}
