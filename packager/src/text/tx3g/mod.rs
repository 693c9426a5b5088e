//! 3GPP timed text (TS 26.245), as J.124 carries it.

mod read;
mod segment_cues;
#[cfg(test)]
mod tests;
mod write;

use bytes::Bytes;
pub use read::Tx3gCue;
pub use segment_cues::tx3g_cues;
pub(crate) use write::Tx3gWriter;

/// A sample without text.
pub(crate) const EMPTY_SAMPLE: Bytes = Bytes::from_static(&[0, 0]);

mod flags {
    pub(super) const SCROLL_IN: u32 = 0x20;
    pub(super) const SCROLL_OUT: u32 = 0x40;
    pub(super) const DIRECTION_SHIFT: u32 = 7;
    pub(super) const CONTINUOUS: u32 = 0x800;
    pub(super) const VERTICAL: u32 = 0x2_0000;
    pub(super) const FILL: u32 = 0x4_0000;
}
