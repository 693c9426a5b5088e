//! The GStreamer pipeline that demuxes, parses and decodes one source.
//!
//! ```text
//! sources ──▶ router ──▶ a branch for each elementary stream ──▶ timestamper ──▶ SourceMessage
//!             adds the   repairs timestamps, and copies or
//!             demuxers   decodes the stream
//! ```
//!
//! The supervisor's thread owns the `pipeline`. Most of it is built later, in callbacks on GStreamer's
//! streaming threads, as the source's streams are found. Those callbacks share the `context`.

mod alternative_transfer;
mod branch;
mod context;
mod demuxers;
mod discovery;
mod interleaver;
mod output_formats;
mod pipeline;
mod resampler;
mod router;
mod sources;
mod timestamper;

pub(super) use context::DemuxContext;
pub(super) use pipeline::{DemuxEvent, DemuxPipeline};
