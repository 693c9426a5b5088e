//! What the switcher reports of itself.

use std::time::Instant;

use moofcast_packager::Time;
use serde::Serialize;

use super::failover::ActiveInput;
use crate::monitor::Signal;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Status {
    /// `None` while the channel sends nothing.
    pub on_air: Option<ActiveInput>,
    pub pinned: Option<ActiveInput>,
    pub inputs: Vec<InputStatus>,
    pub signal: Signal,
    /// How far the wall clock is behind channel time, after it stepped back.
    #[serde(skip)]
    pub clock_behind: Option<Time>,
    /// When this was last updated, which is many times a second unless the switcher is stuck.
    #[serde(skip)]
    pub renewed: Option<Instant>,
}

#[derive(Clone, Debug, Serialize)]
pub struct InputStatus {
    pub name: &'static str,
    /// Without any secret that the URI holds.
    pub uri: String,
    pub up: bool,
    /// Of video and audio, as they come out of their container.
    pub received_bytes: u64,
    /// What is wrong now.
    pub error: Option<String>,
}

/// The part of the status that the switcher's decisions give.
#[derive(Default)]
pub(super) struct StatusReport {
    pub on_air: Option<ActiveInput>,
    pub inputs: Vec<InputStatus>,
    pub clock_behind: Option<Time>,
}
