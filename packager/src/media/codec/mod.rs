//! The little that a packager must know of each codec's headers.

mod aac;
mod h264;
pub(crate) mod hevc;
mod video;

pub use aac::Aac;
pub use video::{Video, VideoCodec};
