//! Monitors what goes on air: audio levels, loudness, black, freeze and silence alarms, and a preview.
//!
//! It runs beside the encoders, drops what it has no time for, and cannot stop them by failing.

mod alarm;
mod audio;
mod black_freeze;
mod side_pipeline;
mod signal;
mod video;

pub use self::alarm::{Alarm, Fault};
pub(crate) use self::audio::AudioMonitor;
pub(crate) use self::signal::SignalMonitor;
pub use self::signal::{Levels, Signal};
pub(crate) use self::video::VideoMonitor;
