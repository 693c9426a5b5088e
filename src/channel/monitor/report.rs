//! Reports each snapshot to the history, to Prometheus, and to systemd and its watchdog.

use moofcast_common::register;
use moofcast_packager::Name;
use parking_lot::Mutex;
use prometheus::{IntGauge, Opts, Registry};

use super::alarms::{RELOAD_ALARM, RESTART_ALARM, STUCK_ALARM};
use super::history::History;
use super::snapshot::Snapshot;
use crate::channel::status::Alarm;
use crate::process::systemd::{self, Watchdog};

pub(crate) struct Monitor {
    healthy: IntGauge,
    ready: IntGauge,
    pinned: IntGauge,
    reload_failed: IntGauge,
    restart_needed: IntGauge,
    watchdog: Watchdog,
    /// The last one sent to systemd.
    status_line: String,
}

impl Monitor {
    pub(crate) fn new(name: &Name, registry: &Registry) -> prometheus::Result<Self> {
        let info =
            Opts::new("moofcast_channel_info", "Always 1; the labels tell the channel's name and release")
                .const_label("name", name.as_str())
                .const_label("version", env!("CARGO_PKG_VERSION"));
        register(registry, IntGauge::with_opts(info))?.set(1);

        let gauge = |name, help| register(registry, IntGauge::new(name, help));
        let monitor = Self {
            healthy: gauge("moofcast_healthy", "1 while the pipeline moves")?,
            ready: gauge("moofcast_ready", "1 while an input, not the slate, reaches an origin")?,
            pinned: gauge("moofcast_input_pinned", "1 while an operator holds an input or the slate on air")?,
            reload_failed: gauge("moofcast_reload_failed", "1 if the last reload was rejected")?,
            restart_needed: gauge(
                "moofcast_restart_needed",
                "1 if the last reload found changes that need a restart",
            )?,
            watchdog: Watchdog::new(),
            status_line: String::new(),
        };
        monitor.healthy.set(1);
        Ok(monitor)
    }

    pub(crate) fn observe(&mut self, snapshot: &Snapshot, history: &Mutex<History>) {
        let alarms = {
            let mut history = history.lock();
            history.update(snapshot);
            history.alarms(snapshot)
        };
        let was_healthy = self.healthy.get() == 1;
        if was_healthy && snapshot.is_stuck {
            tracing::error!(alarm = STUCK_ALARM, "the pipeline has stopped moving");
        }
        self.set_gauges(snapshot, &alarms);

        let line = status_line(snapshot, &alarms);
        if line != self.status_line {
            systemd::notify_status(&line);
            self.status_line = line;
        }
        if snapshot.health().is_ok() {
            self.watchdog.feed();
        }
    }

    fn set_gauges(&self, snapshot: &Snapshot, alarms: &[Alarm]) {
        let is_raised = |kind| alarms.iter().any(|alarm| alarm.kind == kind);
        self.healthy.set(snapshot.health().is_ok().into());
        self.ready.set(snapshot.readiness().is_ok().into());
        self.pinned.set(snapshot.ingest.pinned.is_some().into());
        self.reload_failed.set(is_raised(RELOAD_ALARM).into());
        self.restart_needed.set(is_raised(RESTART_ALARM).into());
    }
}

fn status_line(snapshot: &Snapshot, alarms: &[Alarm]) -> String {
    let line = format!("{}. {}", snapshot.state().title(), snapshot.summary());
    match alarms {
        [] => line,
        [only] => format!("{line} Alarm: {}", only.message),
        [first, rest @ ..] => format!("{line} Alarm: {} (and {} more)", first.message, rest.len()),
    }
}
