//! 3GPP timed text (`tx3g`, TS 26.245), as J.124 carries it.

mod flags;
mod read;
mod segment_cues;
#[cfg(test)]
mod tests;
mod write;

pub use read::Tx3gCue;
pub use segment_cues::tx3g_cues;
pub(crate) use write::{EMPTY_SAMPLE, Tx3gWriter};
