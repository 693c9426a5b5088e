//! What a caller tells a window about each segment that it has stored.

use serde::{Deserialize, Serialize};

use crate::cmaf::{Chunk, Init, Rendition};
use crate::media::{Extent, Name};

/// A segment that an origin holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SegmentInfo {
    pub track: Name,
    pub init: Init,
    pub extent: Extent,
}

/// All that the manifests need to know of one segment of one track.
#[derive(Clone, Debug)]
pub struct WindowEntry {
    pub(super) info: SegmentInfo,
    pub(super) keyframe_end: Option<u64>,
}

impl WindowEntry {
    /// `keyframe_end` is from [`Init::keyframe_end`]. Without it, the I-frame playlist has a gap here.
    pub fn new(track: &Name, init: &Init, extent: Extent, keyframe_end: Option<u64>) -> Self {
        Self { info: SegmentInfo { track: track.clone(), init: init.clone(), extent }, keyframe_end }
    }

    /// Begins the entry of a segment that comes in chunks.
    pub fn from_first_chunk(rendition: &Rendition, chunk: &Chunk) -> Self {
        let keyframe_end = rendition.init.keyframe_end(&chunk.bytes.concat().into());
        Self::new(&rendition.name, &rendition.init, chunk.extent, keyframe_end)
    }

    pub fn add_chunk(&mut self, chunk: &Chunk) {
        self.info.extent = self.info.extent.followed_by(chunk.extent);
    }

    pub fn track(&self) -> &Name {
        &self.info.track
    }

    pub fn init(&self) -> &Init {
        &self.info.init
    }
}

impl From<SegmentInfo> for WindowEntry {
    fn from(info: SegmentInfo) -> Self {
        Self { info, keyframe_end: None }
    }
}
