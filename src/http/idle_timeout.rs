//! Tells a client that has stopped asking or reading from one that is waiting for us.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use hyper::body::{Frame, SizeHint};
use tokio::sync::{OwnedSemaphorePermit, watch};
use tokio::time::timeout;

/// How many answers on one connection are waiting for the server.
#[derive(Clone, Default)]
pub struct Attention(watch::Sender<usize>);

/// While it lives, the next move is the server's.
pub struct Turn(Attention);

impl Attention {
    pub fn turn(&self) -> Turn {
        self.0.send_modify(|turns| *turns += 1);
        Turn(self.clone())
    }

    /// Returns when the next move has been the client's for this long.
    pub async fn lapse(&self, patience: Duration) {
        let mut turns = self.0.subscribe();
        while timeout(patience, turns.changed()).await.is_ok() || *turns.borrow() > 0 {}
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.0.0.send_modify(|turns| *turns -= 1);
    }
}

/// A response's body. The server asks for more of it only when the client has taken the last.
pub struct Attended {
    body: Body,
    attention: Attention,
    turn: Option<Turn>,
    _place: Option<OwnedSemaphorePermit>,
}

impl Attended {
    pub fn new(body: Body, attention: Attention, _place: Option<OwnedSemaphorePermit>) -> Self {
        Self { body, attention, turn: None, _place }
    }
}

impl HttpBody for Attended {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let turn = self.turn.take().unwrap_or_else(|| self.attention.turn());
        let frame = Pin::new(&mut self.body).poll_frame(context);
        self.turn = frame.is_pending().then_some(turn);
        frame
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
