//! A channel's configuration file, validated and with its defaults filled in.
//!
//! Each TOML table has a module, where a `…Table` type is the table as it is written, and its `resolve`
//! turns that into the settings that the rest of the program uses.

mod address;
mod built_in_origin;
pub(crate) mod captions;
mod composition;
mod file;
mod input;
mod j124;
mod origin;
mod page;
mod parse_errors;
mod playback;
mod raw;
mod root;
#[cfg(test)]
mod tests;
mod tls;
mod tracks;
mod values;
mod video;

pub(crate) use self::address::ListenAddress;
pub(crate) use self::composition::CompositionSettings;
pub(crate) use self::j124::RecordingDuration;
pub(crate) use self::origin::default_origin;
pub(crate) use self::playback::{BUILT_IN_ORIGIN, PlaybackLink};
pub(crate) use self::raw::RawConfig;
pub(crate) use self::root::Config;
pub(crate) use self::tls::Certificate;
pub(crate) use self::values::{ByteSize, FileOffset, Retention, Window};
pub(crate) use self::video::{Hdr, half_rate_name};
