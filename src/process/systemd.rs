//! What the process tells systemd. Without systemd, the log goes to standard error and the rest is idle.

use std::time::{Duration, Instant};

use sd_notify::NotifyState;
use tracing::level_filters::LevelFilter;
use tracing_journald::{Priority, PriorityMappings};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

pub fn start_log() {
    let journal = is_logging_to_journal().then(tracing_journald::layer).and_then(Result::ok).map(|journal| {
        let priorities = PriorityMappings { info: Priority::Informational, ..PriorityMappings::new() };
        journal.with_field_prefix(None).with_priority_mappings(priorities)
    });
    // A log that cannot be written, as when its pipe has closed, must not take the channel off air.
    let text = journal.is_none().then(|| {
        tracing_subscriber::fmt::layer()
            .with_writer(std::io::stderr)
            .with_target(false)
            .log_internal_errors(false)
    });
    tracing_subscriber::registry().with(LevelFilter::INFO).with(journal).with(text).init();
}

/// A desktop's terminal inherits the variable too, so it must name our own standard error.
fn is_logging_to_journal() -> bool {
    let own = rustix::fs::fstat(std::io::stderr()).map(|file| format!("{}:{}", file.st_dev, file.st_ino));
    own.is_ok_and(|own| std::env::var("JOURNAL_STREAM") == Ok(own))
}

pub fn ready() {
    notify(&[NotifyState::Ready]);
}

/// To be followed by [`ready`], whatever comes of it.
pub fn reloading() {
    let now = NotifyState::monotonic_usec_now().ok();
    notify(&[NotifyState::Reloading].into_iter().chain(now).collect::<Vec<_>>());
}

pub fn stopping() {
    notify(&[NotifyState::Stopping]);
}

/// A line end in an origin's or a source's words must not begin a message of its own.
pub fn status(line: &str) {
    let line: String = line.chars().map(|c| if c.is_control() { ' ' } else { c }).take(500).collect();
    notify(&[NotifyState::Status(&line)]);
}

/// If systemd cannot be told, its own timeouts are the report.
fn notify(states: &[NotifyState]) {
    let _ = sd_notify::notify(states);
}

pub struct Watchdog {
    interval: Option<Duration>,
    fed: Option<Instant>,
}

impl Watchdog {
    pub fn new() -> Self {
        Self { interval: sd_notify::watchdog_enabled().map(|timeout| timeout / 8), fed: None }
    }

    /// It may be called as often as is convenient.
    pub fn feed(&mut self) {
        if self.interval.is_some_and(|interval| self.fed.is_none_or(|fed| fed.elapsed() >= interval)) {
            self.fed = Some(Instant::now());
            notify(&[NotifyState::Watchdog]);
        }
    }

    /// For a process that is well for as long as its threads run.
    pub async fn keep_fed(mut self) {
        while let Some(interval) = self.interval {
            self.feed();
            tokio::time::sleep(interval).await;
        }
    }
}
