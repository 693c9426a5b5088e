//! ISO base media file format boxes (ISO/IEC 14496-12), written and read back.

mod located_sample;
mod mdat;
pub(crate) mod moof;
pub(crate) mod moov;
mod reader;
mod rights;
mod sample_entry;
pub(crate) mod sample_table;
pub(crate) mod top_box;
mod writer;

pub(crate) use located_sample::{LocatedSample, MAX_SAMPLES_IN_SEGMENT};
pub(crate) use mdat::Mdat;
pub use reader::ReadAt;
pub(crate) use reader::{BoxHeader, Reader};
pub use rights::{CopyGuard, Copyright, Rights};
pub(crate) use writer::Writer;
