//! From a sender's CMAF chunks to LL-HLS parts. Pure.

mod joiner;
mod meter;

pub(crate) use joiner::{ChunkJoiner, PartSpan, default_part_duration};
pub(crate) use meter::{ChunkMeter, ChunkStats, PART_TARGET_MARGIN};
