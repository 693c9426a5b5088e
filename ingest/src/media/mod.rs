//! The values that all parts of the ingest share: frames, their timestamps and their formats.

mod format;
mod frame;
mod payload;
mod source_time;

pub use format::{ChannelFormat, Layout};
pub(crate) use format::{SAMPLE_RATE, VideoFormat};
pub(crate) use frame::{Frame, SourceFrame, Stream};
pub(crate) use payload::Payload;
pub(crate) use source_time::SourceTime;
