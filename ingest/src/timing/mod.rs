//! Decisions about time. Each takes the time as an argument and touches nothing else.

mod anchor;
mod attendance;
mod clock;
mod continuity;
mod sound_clock;
mod switch;

pub(crate) use anchor::Anchor;
pub(crate) use attendance::Attendance;
pub(crate) use clock::Clock;
pub(crate) use continuity::Continuity;
pub(crate) use sound_clock::{Correction, SoundClock};
pub use switch::Choice;
pub(crate) use switch::{Health, Switch};
