//! ITU-T H.271: what a receiver of video tells its sender, as types and as bytes.
//!
//! The standard defines only the messages. `docs/backchannel.md` says how moofcast carries them and
//! reacts to them. "Picture" is the standard's word for a frame or a field.

mod exp_golomb;
mod message;
mod parameter_sets;
mod picture;
mod wire;

pub use message::{Blocks, Message};
pub use parameter_sets::{ParameterSets, crc};
pub use picture::{Codec, Picture};
pub use wire::{Malformed, read, write};

/// The `Content-Type` of a body of messages.
pub const MEDIA_TYPE: &str = "application/vnd.moofcast.h271";
