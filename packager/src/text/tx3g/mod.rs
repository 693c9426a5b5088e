//! 3GPP timed text (TS 26.245), as J.124 carries it.

mod read;
mod schedule;
#[cfg(test)]
mod tests;
mod write;

use bytes::Bytes;
pub use read::Drawn;
pub use schedule::drawn;
pub(crate) use write::Typesetter;

/// A sample without text.
pub(crate) const CLEAR: Bytes = Bytes::from_static(&[0, 0]);

mod flags {
    pub(super) const SCROLL_IN: u32 = 0x20;
    pub(super) const SCROLL_OUT: u32 = 0x40;
    pub(super) const DIRECTION_SHIFT: u32 = 7;
    pub(super) const CONTINUOUS: u32 = 0x800;
    pub(super) const VERTICAL: u32 = 0x2_0000;
    pub(super) const FILL: u32 = 0x4_0000;
}
