//! The vocabulary that everything else builds on: time, samples, tracks and their codecs.

pub(crate) mod codec;
pub(crate) mod colour;
mod embedded_captions;
mod frame_rate;
mod grid;
mod language;
mod name;
mod sample;
mod text_format;
mod time;
mod track;

pub use codec::hevc::{Hevc, HevcEntry, HevcHeaders, HevcPicture, HevcWriter};
pub use codec::{Aac, Video, VideoCodec};
pub use colour::{Colour, DvbProfile};
pub use embedded_captions::{CaptionService, EmbeddedCaptions};
pub use frame_rate::FrameRate;
pub(crate) use frame_rate::gcd;
pub use grid::Grid;
pub use language::Language;
pub use name::Name;
pub use sample::{Extent, Sample};
pub(crate) use text_format::Region;
pub use text_format::{CaptionRole, TextCodec, TimedText};
pub use time::{Time, Timescale};
pub use track::{Bitrate, Format, Kind, Track};
