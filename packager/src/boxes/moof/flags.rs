//! The flag bits of `tfhd`, of `trun` and of a sample (8.8.7, 8.8.8 and 8.8.3.1).

pub(super) mod tfhd {
    pub(crate) const BASE_DATA_OFFSET: u32 = 0x1;
    pub(crate) const SAMPLE_DESCRIPTION: u32 = 0x2;
    pub(crate) const DURATION: u32 = 0x8;
    pub(crate) const SIZE: u32 = 0x10;
    pub(crate) const FLAGS: u32 = 0x20;
    pub(crate) const BASE_IS_MOOF: u32 = 0x2_0000;
}

pub(super) mod trun {
    pub(crate) const DATA_OFFSET: u32 = 0x1;
    pub(crate) const FIRST_FLAGS: u32 = 0x4;
    pub(crate) const DURATIONS: u32 = 0x100;
    pub(crate) const SIZES: u32 = 0x200;
    pub(crate) const FLAGS: u32 = 0x400;
    pub(crate) const COMPOSITION_OFFSETS: u32 = 0x800;
}

pub(super) mod sample_flags {
    pub(crate) const NOT_SYNC: u32 = 0x1_0000;
    pub(crate) const DEPENDS_ON_OTHERS: u32 = 0x100_0000;
    pub(crate) const DEPENDS_ON_NONE: u32 = 0x200_0000;
}
