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

/// The fields of a sample entry before its font table.
pub(crate) const ENTRY_FIELDS_SIZE: usize = 30;
/// A sample without text.
pub(crate) const CLEAR: Bytes = Bytes::from_static(&[0, 0]);

mod flags {
    pub const SCROLL_IN: u32 = 0x20;
    pub const SCROLL_OUT: u32 = 0x40;
    pub const DIRECTION_SHIFT: u32 = 7;
    pub const CONTINUOUS: u32 = 0x800;
    pub const VERTICAL: u32 = 0x2_0000;
    pub const FILL: u32 = 0x4_0000;
}

/// What a `moov` says of a `tx3g` track.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TimedText {
    pub(crate) region: Region,
    /// Each sample entry's fields and font table.
    pub(crate) entries: Vec<Bytes>,
}

/// Where a track is drawn, in pixels of the video.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub(crate) struct Region {
    pub x: u16,
    pub y: u16,
    pub width: u16,
    pub height: u16,
    pub layer: i16,
}
