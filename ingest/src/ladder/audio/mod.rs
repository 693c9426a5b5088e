//! The audio renditions: encoded, or copied from the source.

mod copied;
mod encoded;
mod mix;

pub(super) use copied::{CopiedAudio, describe};
pub(super) use encoded::EncodedAudio;
