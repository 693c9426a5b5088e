//! Segments that are still being uploaded, which viewers may read as they grow.

use std::io;

use bytes::Bytes;
use futures_util::{Stream, stream};
use moofcast_packager::Name;
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::watch;

use super::index::{SegmentId, SegmentIds};
use crate::limits::READ_BUFFER_BYTES;

#[derive(Default)]
struct Received {
    bytes: Vec<u8>,
    is_complete: bool,
}

/// The uploader's end of one segment. If it is dropped before it is complete, its readers are cut off.
#[derive(Default)]
pub(crate) struct GrowingSegment(watch::Sender<Received>);

impl GrowingSegment {
    pub(crate) fn append(&self, bytes: &[u8]) {
        self.0.send_modify(|received| received.bytes.extend_from_slice(bytes));
    }

    pub(crate) fn len(&self) -> usize {
        self.with_bytes(<[u8]>::len)
    }

    pub(crate) fn with_bytes<T>(&self, read: impl FnOnce(&[u8]) -> T) -> T {
        read(&self.0.borrow().bytes)
    }

    /// Lets the readers finish.
    pub(crate) fn complete(&self) {
        self.0.send_modify(|received| received.is_complete = true);
    }
}

/// A channel's growing segments. A redundant pair uploads two copies of each.
#[derive(Default)]
pub(crate) struct GrowingSegments(Mutex<Vec<Subscription>>);

struct Subscription {
    id: SegmentId,
    receiver: watch::Receiver<Received>,
}

impl GrowingSegments {
    /// The segment stays registered until it is dropped.
    pub(crate) fn register(&self, id: SegmentId, segment: &GrowingSegment) {
        self.in_progress().push(Subscription { id, receiver: segment.0.subscribe() });
    }

    pub(super) fn ids(&self) -> SegmentIds {
        self.in_progress().iter().map(|upload| upload.id.clone()).collect()
    }

    pub(crate) fn contains(&self, track: &Name, number: u64) -> bool {
        self.longest_copy(track, number).is_some()
    }

    /// Streams the copy that has come furthest. The stream fails if that upload breaks off, so that
    /// neither a player nor a cache takes a truncated segment for the whole.
    pub(crate) fn read(
        &self,
        track: &Name,
        number: u64,
    ) -> Option<impl Stream<Item = io::Result<Bytes>> + use<>> {
        let reader = GrowingReader { receiver: self.longest_copy(track, number)?, offset: 0 };
        Some(stream::try_unfold(reader, async |mut reader| {
            let bytes = reader.next().await?;
            Ok(bytes.map(|bytes| (bytes, reader)))
        }))
    }

    fn longest_copy(&self, track: &Name, number: u64) -> Option<watch::Receiver<Received>> {
        let uploads = self.in_progress();
        let copies = uploads.iter().filter(|upload| upload.id.number == number && upload.id.track == *track);
        let longest = copies.max_by_key(|upload| upload.receiver.borrow().bytes.len())?;
        Some(longest.receiver.clone())
    }

    fn in_progress(&self) -> MutexGuard<'_, Vec<Subscription>> {
        let mut uploads = self.0.lock();
        // `has_changed` fails once the `GrowingSegment` has been dropped.
        uploads.retain(|upload| upload.receiver.has_changed().is_ok());
        uploads
    }
}

/// One viewer's end of a growing segment.
struct GrowingReader {
    receiver: watch::Receiver<Received>,
    offset: usize,
}

impl GrowingReader {
    /// Waits for more bytes. `None` at the segment's end.
    async fn next(&mut self) -> io::Result<Option<Bytes>> {
        let has_news = |received: &Received| received.bytes.len() > self.offset || received.is_complete;
        let received =
            self.receiver.wait_for(has_news).await.map_err(|_| io::Error::other("the upload broke off"))?;
        let unread = &received.bytes[self.offset..];
        if unread.is_empty() {
            return Ok(None);
        }
        let count = unread.len().min(READ_BUFFER_BYTES);
        self.offset += count;
        Ok(Some(Bytes::copy_from_slice(&unread[..count])))
    }
}
