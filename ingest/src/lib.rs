//! From a source to timed, encoded samples, whatever the source does.
//!
//! ```text
//! input ──SourceFrame──▶ switcher (or offline) ──Frame──▶ ladder ──Event──▶ the packager
//! demuxes, decodes       chooses the input, and maps      encodes or copies
//! and reconnects         it to channel time               each rendition
//! ```
//!
//! This is the only crate that uses GStreamer. The decisions about time, in `timing` and `switcher`,
//! are given the time and read no clock. `monitor` measures what the ladder puts out, and `filler`
//! covers the time that a channel was off air.

mod colour;
mod compat;
mod devices;
mod error;
mod event;
mod filler;
mod gstreamer;
mod input;
mod ladder;
mod media;
mod metrics;
mod monitor;
mod offline;
mod plan;
mod switcher;
mod timing;

#[allow(deprecated)]
pub use compat::{Choice, SyncRequests};
pub use devices::{Device, Devices, devices};
pub use error::Error;
pub use event::{Event, Run};
pub use input::{Location, SourceSpec};
pub use ladder::KeyframeRequests;
pub use media::{ChannelFormat, Layout};
pub use monitor::{Alarm, Fault, Levels, Signal};
pub use offline::transcode;
pub use plan::{AudioCodec, AudioSpec, HevcSpec, Renditions, VideoCodec, VideoSpec};
pub use switcher::{ActiveInput, InputStatus, Live, LivePlan, Resume, Status};
