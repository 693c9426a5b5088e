//! Notices an origin that stops reading or never answers, without blaming it for a slow encoder.

use std::convert::Infallible;
use std::task::Poll;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use tokio::sync::watch;

use super::{FailureCause, RequestError};

/// Bodies are handed over in pieces no larger than this, so that a slow link shows progress.
const PIECE: usize = 64 << 10;

/// Whose move it is. Each change, even to the same value, is progress.
#[derive(Clone, Copy, PartialEq)]
enum Turn {
    Ours,
    Theirs,
    /// The whole body has gone, or there is none.
    Sent,
    /// The connection ended before the body did.
    BrokenOff,
}

/// Held by a request's body, which the client drops when it has no more use for it.
struct Reporter(watch::Sender<Turn>);

pub(super) struct Watchdog {
    turn: watch::Sender<Turn>,
    timeout: Duration,
}

impl Watchdog {
    pub fn new(timeout: Duration) -> Self {
        Self { turn: watch::Sender::new(Turn::Sent), timeout }
    }

    /// A request body that reports as it is read. One with a `size` is not read past that.
    pub fn watch(
        &self,
        chunks: impl Stream<Item = Vec<Bytes>> + Send + 'static,
        size: Option<usize>,
    ) -> reqwest::Body {
        self.turn.send_replace(if size == Some(0) { Turn::Sent } else { Turn::Theirs });
        let (reporter, mut sent) = (Reporter(self.turn.clone()), 0);
        let mut pieces = Box::pin(chunks.flat_map(|parts| stream::iter(parts.into_iter().flat_map(pieces))));
        reqwest::Body::wrap_stream(stream::poll_fn(move |context| {
            let poll = pieces.poll_next_unpin(context);
            reporter.report(match &poll {
                Poll::Pending => Turn::Ours,
                Poll::Ready(None) => Turn::Sent,
                Poll::Ready(Some(piece)) => {
                    sent += piece.len();
                    if size == Some(sent) { Turn::Sent } else { Turn::Theirs }
                }
            });
            poll.map(|piece| piece.map(Ok::<_, Infallible>))
        }))
    }

    /// An origin may answer before the body has ended. That counts only if the rest then goes too.
    pub async fn sent(&self) -> Result<(), RequestError> {
        let mut turn = self.turn.subscribe();
        let ended = async {
            turn.wait_for(|turn| matches!(turn, Turn::Sent | Turn::BrokenOff)).await.map(|turn| *turn)
        };
        match self.guard(ended).await? {
            Ok(Turn::Sent) => Ok(()),
            _ => Err(RequestError::new(
                FailureCause::Connection,
                "it was answered, and closed before the body had gone",
            )),
        }
    }

    pub async fn guard<T>(&self, request: impl Future<Output = T>) -> Result<T, RequestError> {
        tokio::select! {
            outcome = request => Ok(outcome),
            () = self.stalled() => Err(RequestError::timeout(self.timeout)),
        }
    }

    async fn stalled(&self) {
        let mut turn = self.turn.subscribe();
        loop {
            let _ = turn.wait_for(|turn| *turn != Turn::Ours).await;
            if tokio::time::timeout(self.timeout, turn.changed()).await.is_err() {
                return;
            }
        }
    }
}

impl Reporter {
    fn report(&self, turn: Turn) {
        self.0.send_replace(turn);
    }
}

impl Drop for Reporter {
    fn drop(&mut self) {
        if *self.0.borrow() != Turn::Sent {
            self.report(Turn::BrokenOff);
        }
    }
}

fn pieces(mut part: Bytes) -> impl Iterator<Item = Bytes> {
    std::iter::from_fn(move || (!part.is_empty()).then(|| part.split_to(part.len().min(PIECE))))
}
