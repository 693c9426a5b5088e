//! The movie box:
//!
//! ```text
//! moov
//!   mvhd
//!   trak   tkhd  edts/elst  mdia(mdhd hdlr elng minf(vmhd|smhd|nmhd dinf stbl))  udta/kind
//!   mvex   mehd  trex
//!   udta   cprt
//! ```

mod edit;
mod read;
mod write;

pub(crate) use edit::{EDIT_SIZE, Edit, MOVIE_TIMESCALE};
pub(crate) use read::{SampleDefaults, Trak, read, read_edits};
pub(crate) use write::{Contents, write};
