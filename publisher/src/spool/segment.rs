//! One track's segment in the spool, read chunk by chunk while it grows.

use std::sync::Arc;

use bytes::Bytes;
use moofcast_packager::Rendition;
use moofcast_packager::manifest::Extent;

use super::group::SegmentGroup;
use super::store::Spool;

#[derive(Clone)]
pub(crate) struct SpooledSegment {
    spool: Arc<Spool>,
    pub group: Arc<SegmentGroup>,
    /// An index into the group's track set.
    pub track: usize,
}

impl SpooledSegment {
    pub(crate) fn new(spool: Arc<Spool>, group: Arc<SegmentGroup>, track: usize) -> Self {
        Self { spool, group, track }
    }

    pub(crate) fn number(&self) -> u64 {
        self.group.header.number
    }

    pub(crate) fn rendition(&self) -> &Rendition {
        &self.group.header.track_set.renditions[self.track]
    }

    pub(crate) fn extent(&self) -> Extent {
        self.group.extent(self.track)
    }

    pub(crate) fn first_chunk(&self) -> Option<Bytes> {
        self.group.first_chunk(self.track)
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.group.is_closed(self.track)
    }

    /// Waits for the first samples. Returns false if the segment closes without any.
    pub(crate) async fn wait_for_samples(&self) -> bool {
        self.group.wait_for_samples(self.track).await
    }

    /// Waits for the chunk at `index`, or for the end of the segment.
    ///
    /// The end is reported only after a brief wait for the disk. An upload ends no sooner, so that a
    /// restart cannot overwrite the origin's copy with a shorter one.
    pub(crate) async fn wait_for_chunk(&self, index: usize) -> Option<Vec<Bytes>> {
        let chunk = self.group.wait_for_chunk(self.track, index).await;
        if chunk.is_none() {
            self.spool.wait_until_written(&self.group).await;
        }
        chunk
    }
}
