//! Times out a client that has stopped sending or reading, but not one that is waiting for the server.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use hyper::body::{Frame, SizeHint};
use tokio::sync::{OwnedSemaphorePermit, watch};
use tokio::time::timeout;

/// One connection's idle timer.
#[derive(Clone, Default)]
pub(super) struct IdleTimeout {
    /// How many responses are waiting for the server. Every change restarts the timer.
    busy_responses: watch::Sender<usize>,
}

/// While it lives, the client is waiting for the server, and cannot time out.
pub(super) struct BusyGuard(IdleTimeout);

impl IdleTimeout {
    pub(super) fn suspend(&self) -> BusyGuard {
        self.busy_responses.send_modify(|count| *count += 1);
        BusyGuard(self.clone())
    }

    /// Returns once the server has waited for the client for `limit`.
    pub(super) async fn expired(&self, limit: Duration) {
        let mut busy_responses = self.busy_responses.subscribe();
        loop {
            let was_quiet = timeout(limit, busy_responses.changed()).await.is_err();
            if was_quiet && *busy_responses.borrow() == 0 {
                return;
            }
        }
    }
}

impl Drop for BusyGuard {
    fn drop(&mut self) {
        self.0.busy_responses.send_modify(|count| *count -= 1);
    }
}

/// A response body that restarts the idle timer whenever it is polled, and suspends it while it has no data.
/// Hyper polls for more only when the client has read the last of it.
pub(super) struct TrackedBody {
    body: Body,
    idle_timeout: IdleTimeout,
    busy: Option<BusyGuard>,
    /// Held until the whole response is sent.
    _viewer_permit: Option<OwnedSemaphorePermit>,
}

impl TrackedBody {
    pub(super) fn new(
        body: Body,
        idle_timeout: IdleTimeout,
        viewer_permit: Option<OwnedSemaphorePermit>,
    ) -> Self {
        Self { body, idle_timeout, busy: None, _viewer_permit: viewer_permit }
    }
}

impl HttpBody for TrackedBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        if self.busy.is_none() {
            self.busy = Some(self.idle_timeout.suspend());
        }
        let frame = Pin::new(&mut self.body).poll_frame(context);
        if frame.is_ready() {
            self.busy = None;
        }
        frame
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
