//! One segment while it is being uploaded. Viewers get its bytes, and its parts, as they arrive.

use std::sync::Arc;

use bytes::Bytes;
use moofcast_packager::{ChunkInfo, Init, Time};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::context::UploadContext;
use crate::channel::{
    Channel, ChunkJoiner, ChunkMeter, ChunkStats, GrowingSegment, PartPosition, PartSequence, PartSpan,
    SegmentId,
};
use crate::clock;
use crate::http_error::HttpError;

/// An init segment or an end-of-stream mark is collected in one of these too, but is never published.
#[derive(Default)]
pub(super) struct SegmentUpload {
    received: GrowingSegment,
    chunks: usize,
    /// The byte at which the last whole chunk ends.
    chunks_end: usize,
    published: Option<PublishedSegment>,
}

struct PublishedSegment {
    channel: Arc<Channel>,
    id: SegmentId,
    meter: ChunkMeter,
    joiner: ChunkJoiner,
    /// `None` if the segment is to have no more parts.
    parts: Option<PartSequence>,
    part_memory: Arc<Semaphore>,
}

impl SegmentUpload {
    /// `None` until it is published.
    pub(super) fn number(&self) -> Option<u64> {
        self.published.as_ref().map(|published| published.id.number)
    }

    /// Lets viewers find it as the segment `id`.
    pub(super) fn publish(
        &mut self,
        context: UploadContext,
        id: SegmentId,
        init: &Init,
    ) -> Result<(), HttpError> {
        let channel = context.get_or_create_channel()?;
        channel.growing.register(id.clone(), &self.received);
        let has_parts = context.low_latency && !id.track.is_multiplex() && channel.index().may_have_parts();
        let timescale = init.track().timescale;
        self.published = Some(PublishedSegment {
            channel,
            id,
            meter: ChunkMeter::new(timescale),
            joiner: ChunkJoiner::new(timescale),
            parts: has_parts.then(|| PartSequence::new(init.clone())),
            part_memory: context.limits.part_memory.clone(),
        });
        Ok(())
    }

    pub(super) fn append(&self, bytes: &[u8]) {
        self.received.append(bytes);
    }

    /// Call it when the bytes so far end with this chunk.
    pub(super) fn end_chunk(&mut self, chunk: ChunkInfo) {
        self.chunks += 1;
        self.chunks_end = self.received.len();
        let Some(published) = &mut self.published else { return };
        published.meter.push(chunk);
        let Some(parts) = &mut published.parts else { return };
        parts.slate |= chunk.slate;
        for span in published.joiner.push(chunk, self.chunks_end, published.part_target()) {
            published.add_part(&span, PartPosition::Inner, &self.received);
        }
    }

    pub(super) fn chunk_stats(&self, has_content_length: bool) -> ChunkStats {
        match &self.published {
            Some(published) => published.meter.stats(has_content_length),
            None => ChunkStats::default(),
        }
    }

    /// How many chunks it has. `None` if it ends in the middle of one.
    pub(super) fn whole_chunks(&self) -> Option<usize> {
        (self.received.len() == self.chunks_end).then_some(self.chunks)
    }

    pub(super) fn copy_bytes(&self) -> Bytes {
        self.received.with_bytes(Bytes::copy_from_slice)
    }

    /// Call it as soon as it is known to be whole and valid. Its viewers need not wait for the disk.
    pub(super) fn complete(&mut self) {
        self.received.complete();
        if let Some(published) = &mut self.published
            && let Some(span) = published.joiner.finish()
        {
            published.add_part(&span, PartPosition::Last, &self.received);
        }
    }
}

impl PublishedSegment {
    /// `None` until the presentation that this segment belongs to has one.
    fn part_target(&self) -> Option<Time> {
        let index = self.channel.index();
        if index.has_ended() { None } else { index.part_target() }
    }

    /// A part that cannot be listed, or that finds no memory, ends the segment's parts.
    fn add_part(&mut self, span: &PartSpan, position: PartPosition, received: &GrowingSegment) {
        let part_target = self.part_target();
        let Some(parts) = &mut self.parts else { return };
        if parts.can_append(span, position, part_target)
            && let Some(bytes) = copy_part(span, received, &self.part_memory)
        {
            parts.append(span, bytes, clock::now());
            self.channel.snapshots.offer_parts(&self.id, parts);
        } else {
            self.parts = None;
        }
    }
}

/// `None` if there is no memory for it.
fn copy_part(span: &PartSpan, received: &GrowingSegment, memory: &Arc<Semaphore>) -> Option<Bytes> {
    let size = u32::try_from(span.bytes.len()).ok()?;
    let permit = memory.clone().try_acquire_many_owned(size).ok()?;
    let bytes = received.with_bytes(|all| all[span.bytes.clone()].to_vec());
    Some(Bytes::from_owner(PartBytes { bytes, _permit: permit }))
}

/// A part's bytes count against the limit for as long as the cache or any viewer holds them.
struct PartBytes {
    bytes: Vec<u8>,
    _permit: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for PartBytes {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
