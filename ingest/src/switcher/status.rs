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
    /// How far the machine's clock is behind the channel's time, after it stepped back.
    #[serde(skip)]
    pub clock_behind: Option<Time>,
    /// When this was last renewed, which is many times a second unless the ingest is stuck.
    #[serde(skip)]
    pub renewed: Option<Instant>,
}

#[derive(Clone, Debug, Serialize)]
pub struct InputStatus {
    pub name: &'static str,
    /// Without any secret that the URI holds.
    pub uri: String,
    pub up: bool,
    /// Of picture and sound, as they come out of their container.
    pub received_bytes: u64,
    /// What is wrong now.
    pub error: Option<String>,
}
