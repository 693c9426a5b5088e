//! Turns samples and cues into segments.
//!
//! ```text
//! SegmentSchedule      cues
//!        ▼              ▼
//!    Segmenter ─cuts─▶ Muxer ─▶ Output
//!        ▲
//!     samples
//! ```
//!
//! The [`Packager`] drives these. `join` links one presentation to the next, and `unfinished`, `resume`
//! and `salvage` deal with the segments that a crash left open.

mod chunk_length;
mod join;
mod multiplex;
mod muxer;
mod output;
mod packager;
mod presentation;
mod resume;
mod salvage;
mod schedule;
mod segmenter;
mod unfinished;

pub(crate) use chunk_length::{TrackTiming, longest_chunk};
pub use output::{Ending, Output};
pub use packager::Packager;
pub use presentation::{Chunking, Cutting, Formats, Numbering, Presentation};
pub use schedule::{MoveBoundaryError, SegmentSchedule};
pub use unfinished::UnfinishedSegments;
