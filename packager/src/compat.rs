//! Names that a release exported from the crate's root, kept for the code that still uses them.
//! Each public module keeps its own in a `compat.rs` beside it.

use crate::cmaf::{ChunkInfo, StreamEvent, StreamParser, TrackSet, UploadBody};
use crate::media::Extent;
use crate::segment::Presentation;

#[deprecated = "use `ChunkInfo`"]
pub type ChunkFacts = ChunkInfo;
#[deprecated = "use `StreamEvent`"]
pub type Frame = StreamEvent;
#[deprecated = "use `StreamParser`"]
pub type Framer = StreamParser;
#[deprecated = "use `TrackSet`"]
pub type Lineup = TrackSet;
#[deprecated = "use `Presentation`"]
pub type Programme = Presentation;
#[deprecated = "use `UploadBody`"]
pub type Upload = UploadBody;

impl Extent {
    #[deprecated = "use `followed_by`"]
    pub fn then(self, next: Self) -> Self {
        self.followed_by(next)
    }
}
