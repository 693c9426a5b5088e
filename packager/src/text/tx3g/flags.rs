//! The bits of a sample entry's `displayFlags`, and of a style record's `face-style-flags`.

pub(super) const SCROLL_IN: u32 = 0x20;
pub(super) const SCROLL_OUT: u32 = 0x40;
/// The scroll's direction takes two bits.
pub(super) const DIRECTION_SHIFT: u32 = 7;
pub(super) const CONTINUOUS_KARAOKE: u32 = 0x800;
pub(super) const VERTICAL: u32 = 0x2_0000;
pub(super) const FILL_REGION: u32 = 0x4_0000;

pub(super) const BOLD: u8 = 1;
pub(super) const ITALIC: u8 = 2;
pub(super) const UNDERLINE: u8 = 4;
