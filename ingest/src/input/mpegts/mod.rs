//! What we read of an MPEG transport stream ourselves, around GStreamer's demuxer.

mod access_units;
pub(super) mod aligner;
pub(super) mod scanner;
