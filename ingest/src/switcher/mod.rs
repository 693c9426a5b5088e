//! A live channel's switcher: its inputs, the choice between them, and the runs that go on air.
//!
//! [`Live`] is the handle, and `thread` reads the clocks and the inputs' queues. All decisions are in
//! `decisions` and the files that it uses. They are given the time, so `tests` runs them on a stepped
//! clock, without GStreamer.

mod copy_clips;
mod copy_slate;
mod decisions;
mod encoding_start;
mod failover;
mod host;
mod input_faults;
mod input_state;
mod live;
mod live_plan;
mod published;
mod resume;
mod slate_clips;
mod status;
#[cfg(test)]
mod tests;
mod thread;

pub use failover::ActiveInput;
pub use live::Live;
pub use live_plan::LivePlan;
pub use resume::Resume;
pub use status::{InputStatus, Status};
