//! The video renditions: encoded, or copied from the source.

mod backlog;
mod codecs;
mod copied;
mod copied_codec;
mod encoded;
mod encoder;
mod half_rate;
mod output;

pub(super) use codecs::check_encoder;
pub(super) use copied::CopiedVideo;
pub(super) use encoded::EncodedVideo;
