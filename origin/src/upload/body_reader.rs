//! Reads the body of an upload, within the limits on time, size and the origin's memory.

use axum::body::{BodyDataStream, HttpBody};
use bytes::Bytes;
use futures_util::StreamExt;
use tokio::sync::SemaphorePermit;
use tokio::time::{Instant, timeout_at};

use crate::http_error::Refusal;
use crate::limits;
use crate::origin::Origin;

pub struct Intake<'a> {
    pub origin: &'a Origin,
    /// Whether the sender knew its length, and so had all of it before it began.
    pub is_sized: bool,
    body: &'a mut BodyDataStream,
    /// The limits on size and time are those of one object, of which a long POST has many.
    most_bytes: usize,
    deadline: Instant,
    /// One permit for each byte held.
    memory: SemaphorePermit<'a>,
    _slot: SemaphorePermit<'a>,
}

impl<'a> Intake<'a> {
    pub fn new(origin: &'a Origin, body: &'a mut BodyDataStream, most_bytes: usize) -> Result<Self, Refusal> {
        let size = HttpBody::size_hint(body);
        if size.lower() > most_bytes as u64 {
            return Err(Refusal::TooLarge(most_bytes));
        }
        let _slot = origin.uploads.try_acquire().map_err(|_| Refusal::Busy("uploads"))?;
        let (is_sized, deadline) = (size.exact().is_some(), Instant::now() + limits::UPLOAD_TIME);
        Ok(Self { origin, is_sized, body, most_bytes, deadline, memory: reserve(origin, 0)?, _slot })
    }

    /// `None` at the end of the body.
    pub async fn more(&mut self) -> Result<Option<Bytes>, Refusal> {
        let next = timeout_at(self.deadline.min(Instant::now() + limits::UPLOAD_SILENCE), self.body.next());
        let Some(more) = next.await.map_err(|_| Refusal::Stalled)? else { return Ok(None) };
        let more = more.map_err(|cause| Refusal::BadRequest(format!("the upload broke off: {cause}")))?;
        if self.memory.num_permits() + more.len() > self.most_bytes {
            return Err(Refusal::TooLarge(self.most_bytes));
        }
        self.memory.merge(reserve(self.origin, more.len())?);
        self.origin.metrics.received_bytes.inc_by(more.len() as u64);
        Ok(Some(more))
    }

    pub async fn all(mut self) -> Result<Vec<u8>, Refusal> {
        let mut body = Vec::new();
        while let Some(more) = self.more().await? {
            body.extend_from_slice(&more);
        }
        Ok(body)
    }

    /// An object of this size is stored, and the next one starts afresh.
    pub fn forget(&mut self, bytes: usize) {
        drop(self.memory.split(bytes));
        self.deadline = Instant::now() + limits::UPLOAD_TIME;
    }
}

fn reserve(origin: &Origin, bytes: usize) -> Result<SemaphorePermit<'_>, Refusal> {
    let permit = u32::try_from(bytes).ok().and_then(|bytes| origin.upload_bytes.try_acquire_many(bytes).ok());
    permit.ok_or(Refusal::Busy("bytes in uploads"))
}
