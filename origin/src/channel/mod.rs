//! Each channel's state: its index, which is on disk, and its growing segments and parts, which are not.
//!
//! Writers take turns. Each edits a copy of the index, saves it, and then publishes it. Viewers read
//! immutable [`Snapshot`]s, so they never wait for the disk.

mod chunks;
mod growing;
mod index;
mod part_cache;
mod part_sequence;
mod player_clock;
mod registry;
mod rendered;
mod restore;
mod retention;
mod snapshot;
mod state;
mod write;

pub(crate) use chunks::{ChunkJoiner, ChunkMeter, ChunkStats, PartSpan};
pub(crate) use growing::GrowingSegment;
pub(crate) use index::{ChannelIndex, FragmentRef, PendingSegment, SegmentId};
pub(crate) use part_sequence::{PartPosition, PartSequence};
pub(crate) use registry::ChannelRegistry;
pub(crate) use rendered::{PlaylistKind, RenderedManifest};
pub(crate) use retention::trim_to_size;
pub(crate) use snapshot::Snapshot;
pub(crate) use state::Channel;
pub(crate) use write::UploadedSegment;
