//! Writes and reads the files and streams of ITU-T J.124. A terminal, its word for a player, receives:
//!
//! ```text
//! ftyp  uuid(copy guard)  moov mdat  [moof mdat]...  [mfra]
//! ```
//!
//! `moov` describes the first fragment. Time starts at zero and has no gaps, and each `tfhd` gives
//! its position in the stream. Only these headers differ between viewers; the media is shared.

mod compat;
mod file_reader;
mod fragment;
mod index;
mod stream_writer;
mod unfragmented_writer;

pub use compat::*;
pub use file_reader::{FilePosition, FileReader, Repair};
pub use fragment::FragmentInfo;
pub(crate) use stream_writer::BRAND;
pub use stream_writer::StreamWriter;
pub use unfragmented_writer::UnfragmentedWriter;

pub use crate::boxes::{CopyGuard, Copyright, Rights};
