//! The video renditions.
//!
//! ```text
//! encoded:  raw frame ─▶ pacer ─▶ encoder (encoder_queue, codecs) ─▶ output (half_rate) ─▶ sample
//! copied:   coded frame ─▶ copied_codec ─▶ copied_track ─▶ sample
//! ```

mod codecs;
mod copied;
mod copied_codec;
mod copied_track;
mod encoded;
mod encoder;
mod encoder_queue;
mod half_rate;
mod output;
mod pacer;

pub(super) use codecs::check_encoder;
pub(super) use copied::CopiedVideo;
#[cfg(test)]
pub(super) use copied_track::CopiedVideoTrack;
pub(super) use encoded::EncodedVideo;
#[cfg(test)]
pub(super) use pacer::{FramePacer, PacerAction};
