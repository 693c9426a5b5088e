//! A channel's index: which segments it has, and every decision about them. Pure: the caller passes
//! in the time and the uploads that are in progress.
//!
//! A segment group is the segments of all tracks that share a number. It is *pending* from its first
//! whole segment on, and meanwhile a better copy of a segment may replace a worse. Groups are
//! *committed* in rising order: they enter the window that the manifests list, and their bytes never
//! change again. A segment that arrives after its group was committed is stored if it was missing, but
//! stays a gap in the manifests, since a live playlist may only grow.
//!
//! The index is stored as `ledger.json`, so the serde names in these files must not change.

mod commit;
mod fragments;
mod peer;
mod pending;
mod readiness;
mod state;
mod targets;
mod update;

pub(crate) use commit::CommitReport;
pub(crate) use fragments::FragmentRef;
pub(crate) use pending::{PendingSegment, SegmentId, SegmentIds};
pub(crate) use state::ChannelIndex;
pub(crate) use update::SegmentOutcome;
