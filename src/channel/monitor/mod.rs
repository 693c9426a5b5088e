//! Judges a channel's health and raises its alarms, for the API, Prometheus and systemd alike.

mod alarms;
mod history;
mod rate;
mod report;
mod snapshot;

pub(super) use self::alarms::{RELOAD_ALARM, RESTART_ALARM};
pub(super) use self::history::History;
pub(super) use self::report::Monitor;
pub(super) use self::snapshot::{Snapshot, is_stuck};
