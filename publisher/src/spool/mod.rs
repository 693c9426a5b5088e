//! Holds each segment group, in memory and on disk, until every origin has it.
//!
//! `docs/spool.md` states the invariants, and the order of writes and syncs that keeps them.

mod dir;
mod file_format;
mod group;
mod high_water_mark;
mod index;
mod recovery;
mod segment;
mod store;
mod writer;

pub(crate) use self::group::{GroupHeader, SegmentGroup};
pub use self::high_water_mark::HighWaterMark;
pub(crate) use self::index::Claim;
pub use self::index::DeliveryState;
pub(crate) use self::recovery::{UnsealedGroups, open};
pub(crate) use self::segment::SpooledSegment;
pub(crate) use self::store::Spool;
pub use self::store::SpoolStatus;
