//! Decisions about time. Each takes the time as an argument and touches nothing else.

mod anchor;
mod audio_clock;
mod clock;
mod continuity;
mod offset;
mod stall_detector;

pub(crate) use anchor::Anchor;
pub(crate) use audio_clock::{AudioClock, Correction};
pub(crate) use clock::Clock;
pub(crate) use continuity::Continuity;
pub(crate) use offset::TimeOffset;
pub(crate) use stall_detector::StallDetector;
