//! HEVC in MP4 (ISO/IEC 14496-15, clause 8): the `hvcC` record, and the samples of `hvc1` and `hev1`.

mod compat;
mod headers;
pub(crate) mod nal;
mod record;
mod sample_entry;
mod sps;
#[cfg(test)]
mod tests;
mod writer;

pub use headers::HevcHeaders;
pub(crate) use headers::ParameterSetChange;
pub use record::HevcEntry;
pub(crate) use record::units_of_record;
pub use sample_entry::Hevc;
pub(crate) use sps::CHROMA_420;
pub use writer::{HevcPicture, HevcWriter};
