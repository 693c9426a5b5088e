//! Decisions about time. Each takes the time as an argument and touches nothing else.
//!
//! ```text
//! container PTS ──Continuity──▶ source time ──TimeMap──▶ channel time ◀──ChannelClock── wall clock
//! ```

mod anchor;
mod audio_clock;
mod channel_clock;
mod continuity;
mod high_water_mark;
mod offset;
mod stall_detector;
mod time_map;

pub(crate) use audio_clock::{AudioClock, AudioCorrection};
pub(crate) use channel_clock::{ChannelClock, ClockChange};
pub(crate) use continuity::Continuity;
pub(crate) use high_water_mark::HighWaterMark;
pub(crate) use offset::TimeOffset;
pub(crate) use stall_detector::StallDetector;
pub(crate) use time_map::TimeMap;
