//! Names that a release exported from the crate's root, kept for the code that still uses them.
//! Each public module keeps its own in a `compat.rs` beside it.

use crate::cmaf::{ChunkInfo, Init, StreamEvent, StreamParser, TrackSet, UploadBody};
use crate::media::Extent;
use crate::segment::{Presentation, UnfinishedSegments};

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
// TEMPORARY
#[deprecated = "use `UnfinishedSegments`"]
pub type Unfinished = UnfinishedSegments;

impl Extent {
    #[deprecated = "use `followed_by`"]
    pub fn then(self, next: Self) -> Self {
        self.followed_by(next)
    }
}

impl Init {
    // TEMPORARY
    #[deprecated = "use `can_continue_with`"]
    pub fn can_go_on_with(&self, next: &Self) -> bool {
        self.can_continue_with(next)
    }
}
