//! A live channel's switcher: its inputs, the choice between them, and the ladder that they feed.

mod conductor;
mod copy_slate;
mod failover;
mod input;
mod live;
mod live_plan;
mod resume;
mod slate_clips;
mod status;

pub use failover::ActiveInput;
pub use live::Live;
pub use live_plan::LivePlan;
pub use resume::Resume;
pub use status::{InputStatus, Status};
