//! Keeps an eye on a running channel, for the API, Prometheus and the service manager alike.

mod alarms;
mod history;
mod rate;
mod reading;

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use moofcast_packager::Name;
use prometheus::{IntGauge, Opts, Registry};

pub use self::alarms::{Alarm, Severity};
pub use self::history::{Event, History, Traffic};
pub use self::reading::{Reading, State};
use crate::channel::Channel;
use crate::process::systemd;

const LOOK_EVERY: Duration = Duration::from_millis(250);

pub struct Monitor {
    healthy: IntGauge,
    ready: IntGauge,
    pinned: IntGauge,
    reload_failed: IntGauge,
    restart_needed: IntGauge,
}

impl Monitor {
    pub fn new(name: &Name, registry: &Registry) -> prometheus::Result<Self> {
        let register = |opts: Opts| {
            let gauge = IntGauge::with_opts(opts.namespace("moofcast"))?;
            registry.register(Box::new(gauge.clone())).map(|()| gauge)
        };
        let gauge = |name, help| register(Opts::new(name, help));
        let info = Opts::new("channel_info", "Always 1; the labels tell the channel's name and release");
        register(info.const_label("name", name.as_str()).const_label("version", env!("CARGO_PKG_VERSION")))?
            .set(1);
        let monitor = Self {
            healthy: gauge("healthy", "1 while the pipeline moves")?,
            ready: gauge("ready", "1 while programme reaches an origin")?,
            pinned: gauge("input_pinned", "1 while an operator holds an input or the slate on air")?,
            reload_failed: gauge("reload_failed", "1 if the last reload was refused")?,
            restart_needed: gauge(
                "restart_needed",
                "1 if the last reload found changes that need a restart",
            )?,
        };
        monitor.healthy.set(1);
        Ok(monitor)
    }

    /// It shares its threads with the publisher and takes each stage's lock, so the watchdog also
    /// goes unfed if those hang.
    pub async fn run(self, channel: Arc<Channel>) {
        let (mut watchdog, mut told) = (systemd::Watchdog::new(), String::new());
        loop {
            let reading = Reading::of(&channel);
            let alarms = {
                let mut history = channel.history.lock();
                history.follow(&reading);
                history.alarms(&reading)
            };
            self.measure(&reading, &alarms);
            let line = status_line(&reading, &alarms);
            if line != told {
                systemd::status(&line);
                told = line;
            }
            if reading.health().is_ok() {
                watchdog.feed();
            }
            tokio::time::sleep(LOOK_EVERY).await;
        }
    }

    fn measure(&self, reading: &Reading, alarms: &[Alarm]) {
        let is_raised = |kind| alarms.iter().any(|alarm| alarm.kind == kind).into();
        if self.healthy.get() == 1 && reading.is_stuck {
            tracing::error!(alarm = "stuck", "the pipeline has stopped moving");
        }
        self.healthy.set(reading.health().is_ok().into());
        self.ready.set(reading.readiness().is_ok().into());
        self.pinned.set(reading.ingest.pinned.is_some().into());
        self.reload_failed.set(is_raised("reload"));
        self.restart_needed.set(is_raised("restart"));
    }
}

fn status_line(reading: &Reading, alarms: &[Alarm]) -> String {
    let line = format!("{}. {}", reading.state().title(), reading.summary());
    match alarms {
        [] => line,
        [only] => format!("{line} Alarm: {}", only.message),
        [first, rest @ ..] => format!("{line} Alarm: {} (and {} more)", first.message, rest.len()),
    }
}

/// In seconds, to the millisecond.
pub fn unix_time() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as f64 / 1000.0
}
