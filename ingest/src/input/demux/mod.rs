//! The GStreamer pipeline that demuxes, parses and decodes one source.

mod alternative_transfer;
mod demuxers;
mod forms;
mod framer;
mod interleaver;
pub(super) mod reader;
mod resampler;
pub(super) mod router;
