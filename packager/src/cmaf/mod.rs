//! The objects of CMAF, written and read: init segments, chunks, segments and the uploads that carry them.

mod chunk;
mod init;
mod role;
mod segment;
mod stream_parser;
mod track_set;
mod upload;

pub use chunk::Chunk;
pub(crate) use chunk::ChunkPosition;
pub use init::{Init, InitId};
pub use role::TrackRole;
pub use segment::Segment;
pub use stream_parser::{ChunkInfo, StreamEvent, StreamParser};
pub use track_set::{Rendition, TrackSet};
pub use upload::{END_OF_TRACK, UploadBody};
