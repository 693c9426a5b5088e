//! ITU-T H.271: what a receiver of video tells its sender, as types and as bytes.
//!
//! The standard defines the messages alone. `docs/backchannel.md` gives our transport and reactions.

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
