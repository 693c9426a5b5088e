//! The audio renditions.
//!
//! ```text
//! encoded:  raw frame ─▶ mix ─▶ drift correction (timing::AudioClock, stretch) ─▶ encoder ─▶ sample
//! copied:   coded frame ─▶ copied_track ─▶ sample
//! ```

mod copied;
mod copied_track;
mod encoded;
mod mix;
mod output;
mod stretch;

pub(super) use copied::{CopiedAudio, aac_of};
#[cfg(test)]
pub(super) use copied_track::CopiedAudioTrack;
pub(super) use encoded::EncodedAudio;
