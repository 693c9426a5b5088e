//! Turns samples and cues into segments.
//!
//! ```text
//! samples ─▶ Segmenter ──cuts──▶ Muxer ─▶ Output
//! ```
//!
//! The [`Packager`] drives both. The other files carry a presentation over a restart or a crash.

mod chunk_length;
mod join;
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
