//! What to make of a source: the renditions, and what follows from them.

mod audio;
mod mode;
mod renditions;
mod video;

pub use audio::{AudioCodec, AudioSpec};
pub(crate) use mode::{ChannelMode, KeyframePlacement, SlateMode, Switching, Timebase};
pub use renditions::Renditions;
pub use video::{HevcSpec, VideoCodec, VideoSpec};
