//! Times out an origin that stops reading or never answers, without blaming it for a slow encoder.

use std::convert::Infallible;
use std::task::Poll;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use tokio::sync::watch;

use super::error::{FailureCause, RequestError};

/// Bodies go to the HTTP client in pieces no larger than this, so that a slow link shows progress.
const MAX_PIECE_SIZE: usize = 64 << 10;

/// How far a request's body is. Each report, even of the same state, is progress.
#[derive(Clone, Copy, PartialEq)]
enum BodyState {
    /// The next chunk has not been cut yet. The timeout does not run.
    WaitingForEncoder,
    WaitingForOrigin,
    /// The whole body has gone, or there is none.
    Sent,
    /// The connection ended before the body did.
    Aborted,
}

/// Held by a request's body, which the HTTP client drops when it has no more use for it.
struct BodyReporter(watch::Sender<BodyState>);

pub(super) struct Watchdog {
    state: watch::Sender<BodyState>,
    timeout: Duration,
}

impl Watchdog {
    pub(super) fn new(timeout: Duration) -> Self {
        Self { state: watch::Sender::new(BodyState::Sent), timeout }
    }

    /// A request body that reports as it is read. The client does not read past `content_length`.
    pub(super) fn wrap_body(
        &self,
        chunks: impl Stream<Item = Vec<Bytes>> + Send + 'static,
        content_length: Option<usize>,
    ) -> reqwest::Body {
        let state_after = move |sent: usize| {
            if content_length == Some(sent) { BodyState::Sent } else { BodyState::WaitingForOrigin }
        };
        let reporter = BodyReporter(self.state.clone());
        let mut sent = 0;
        reporter.report(state_after(sent));
        let mut pieces = Box::pin(chunks.flat_map(|parts| stream::iter(parts.into_iter().flat_map(split))));
        reqwest::Body::wrap_stream(stream::poll_fn(move |context| {
            let poll = pieces.poll_next_unpin(context);
            reporter.report(match &poll {
                Poll::Pending => BodyState::WaitingForEncoder,
                Poll::Ready(None) => BodyState::Sent,
                Poll::Ready(Some(piece)) => {
                    sent += piece.len();
                    state_after(sent)
                }
            });
            poll.map(|piece| piece.map(Ok::<_, Infallible>))
        }))
    }

    /// An origin may answer before the body has ended. That counts only if the rest then goes too.
    pub(super) async fn wait_until_sent(&self) -> Result<(), RequestError> {
        let mut state = self.state.subscribe();
        let is_sent = async {
            let last = state.wait_for(|state| matches!(state, BodyState::Sent | BodyState::Aborted)).await;
            last.is_ok_and(|last| *last == BodyState::Sent)
        };
        if self.run(is_sent).await? {
            Ok(())
        } else {
            Err(RequestError::new(
                FailureCause::Connection,
                "it was answered, and closed before the body had gone",
            ))
        }
    }

    /// Runs `request`, unless the origin makes no progress for the whole timeout.
    pub(super) async fn run<T>(&self, request: impl Future<Output = T>) -> Result<T, RequestError> {
        tokio::select! {
            output = request => Ok(output),
            () = self.wait_for_stall() => Err(RequestError::timeout(self.timeout)),
        }
    }

    async fn wait_for_stall(&self) {
        let mut state = self.state.subscribe();
        loop {
            let _ = state.wait_for(|state| *state != BodyState::WaitingForEncoder).await;
            if tokio::time::timeout(self.timeout, state.changed()).await.is_err() {
                return;
            }
        }
    }
}

impl BodyReporter {
    fn report(&self, state: BodyState) {
        self.0.send_replace(state);
    }
}

impl Drop for BodyReporter {
    fn drop(&mut self) {
        if *self.0.borrow() != BodyState::Sent {
            self.report(BodyState::Aborted);
        }
    }
}

fn split(bytes: Bytes) -> impl Iterator<Item = Bytes> {
    let starts = (0..bytes.len()).step_by(MAX_PIECE_SIZE);
    starts.map(move |start| bytes.slice(start..bytes.len().min(start + MAX_PIECE_SIZE)))
}
