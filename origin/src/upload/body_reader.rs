//! Reads the body of an upload, within the limits on time, size and the origin's memory.

use std::sync::Arc;

use axum::body::{BodyDataStream, HttpBody};
use bytes::Bytes;
use futures_util::StreamExt;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::{Instant, timeout_at};

use crate::http_error::HttpError;
use crate::limits::{
    MAX_CONCURRENT_UPLOADS, MAX_MANIFEST_BYTES, MAX_PART_MEMORY, MAX_UPLOAD_MEMORY, UPLOAD_IDLE_TIMEOUT,
    UPLOAD_TIMEOUT,
};
use crate::metrics::Metrics;

/// What all uploads share.
pub(crate) struct UploadLimits {
    /// One permit for each upload in progress.
    slots: Semaphore,
    /// One permit for each byte that has been received and not yet stored.
    memory: Semaphore,
    /// One permit for each byte of a part that the cache or a viewer holds.
    pub(super) part_memory: Arc<Semaphore>,
    metrics: Arc<Metrics>,
}

impl UploadLimits {
    pub(crate) fn new(metrics: Arc<Metrics>) -> Self {
        Self {
            slots: Semaphore::new(MAX_CONCURRENT_UPLOADS),
            memory: Semaphore::new(MAX_UPLOAD_MEMORY),
            part_memory: Arc::new(Semaphore::new(MAX_PART_MEMORY)),
            metrics,
        }
    }

    fn reserve_memory(&self, bytes: usize) -> Result<SemaphorePermit<'_>, HttpError> {
        const NO_MEMORY: HttpError = HttpError::Busy("bytes in uploads");
        let bytes = u32::try_from(bytes).map_err(|_| NO_MEMORY)?;
        self.memory.try_acquire_many(bytes).map_err(|_| NO_MEMORY)
    }
}

/// Its limits on size and time are for one object, such as a segment. A long POST has many.
pub(crate) struct BodyReader<'a> {
    limits: &'a UploadLimits,
    body: &'a mut BodyDataStream,
    has_content_length: bool,
    max_bytes: usize,
    deadline: Instant,
    /// One permit for each byte that has been read and not yet stored.
    memory: SemaphorePermit<'a>,
    _slot: SemaphorePermit<'a>,
}

impl<'a> BodyReader<'a> {
    pub(crate) fn new(
        limits: &'a UploadLimits,
        body: &'a mut BodyDataStream,
        max_bytes: usize,
    ) -> Result<Self, HttpError> {
        let size = HttpBody::size_hint(body);
        if size.lower() > max_bytes as u64 {
            return Err(HttpError::TooLarge(max_bytes));
        }
        let slot = limits.slots.try_acquire().map_err(|_| HttpError::Busy("uploads"))?;
        Ok(Self {
            limits,
            body,
            has_content_length: size.exact().is_some(),
            max_bytes,
            deadline: Instant::now() + UPLOAD_TIMEOUT,
            memory: limits.reserve_memory(0)?,
            _slot: slot,
        })
    }

    pub(super) fn has_content_length(&self) -> bool {
        self.has_content_length
    }

    /// The next bytes, or `None` at the end of the body.
    pub(super) async fn read(&mut self) -> Result<Option<Bytes>, HttpError> {
        let deadline = self.deadline.min(Instant::now() + UPLOAD_IDLE_TIMEOUT);
        let bytes = match timeout_at(deadline, self.body.next()).await {
            Ok(Some(Ok(bytes))) => bytes,
            Ok(Some(Err(cause))) => {
                return Err(HttpError::BadRequest(format!("the upload broke off: {cause}")));
            }
            Ok(None) => return Ok(None),
            Err(_) => return Err(HttpError::Stalled),
        };
        if self.memory.num_permits() + bytes.len() > self.max_bytes {
            return Err(HttpError::TooLarge(self.max_bytes));
        }
        self.memory.merge(self.limits.reserve_memory(bytes.len())?);
        self.limits.metrics.received_bytes.inc_by(bytes.len() as u64);
        Ok(Some(bytes))
    }

    pub(crate) async fn read_to_end(mut self) -> Result<Vec<u8>, HttpError> {
        let mut body = Vec::new();
        while let Some(bytes) = self.read().await? {
            body.extend_from_slice(&bytes);
        }
        Ok(body)
    }

    /// Call it when an object of `size` bytes is stored. That frees its memory, and restarts the timeout.
    pub(super) fn finish_object(&mut self, size: usize) {
        let _freed = self.memory.split(size);
        self.deadline = Instant::now() + UPLOAD_TIMEOUT;
    }
}

/// Reads a body that the origin accepts and has no use for.
pub(crate) async fn discard(limits: &UploadLimits, body: &mut BodyDataStream) -> Result<(), HttpError> {
    BodyReader::new(limits, body, MAX_MANIFEST_BYTES)?.read_to_end().await?;
    Ok(())
}
