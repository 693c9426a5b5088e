//! Notifications to systemd, and its watchdog. Without systemd they do nothing.

use std::time::{Duration, Instant};

use sd_notify::NotifyState;

const MAX_STATUS_CHARS: usize = 500;
const FEEDS_PER_TIMEOUT: u32 = 8;

pub(crate) fn notify_ready() {
    notify(&[NotifyState::Ready]);
}

/// Call [`notify_ready`] afterwards, even if the reload fails.
pub(crate) fn notify_reloading() {
    let mut states = vec![NotifyState::Reloading];
    if let Ok(now) = NotifyState::monotonic_usec_now() {
        states.push(now);
    }
    notify(&states);
}

pub(crate) fn notify_stopping() {
    notify(&[NotifyState::Stopping]);
}

/// Sets the line that `systemctl status` shows.
pub(crate) fn notify_status(line: &str) {
    // The line may quote an origin or a source, and a newline would start another notification.
    let line: String = line.replace(char::is_control, " ").chars().take(MAX_STATUS_CHARS).collect();
    notify(&[NotifyState::Status(&line)]);
}

/// A failure is ignored, since systemd's own timeouts will report it.
fn notify(states: &[NotifyState]) {
    let _ = sd_notify::notify(states);
}

pub(crate) struct Watchdog {
    /// `None` if the service has no watchdog.
    interval: Option<Duration>,
    last_fed: Option<Instant>,
}

impl Watchdog {
    pub(crate) fn new() -> Self {
        let interval = sd_notify::watchdog_enabled().map(|timeout| timeout / FEEDS_PER_TIMEOUT);
        Self { interval, last_fed: None }
    }

    /// It may be called at any rate: systemd is notified at most once in each interval.
    pub(crate) fn feed(&mut self) {
        let Some(interval) = self.interval else { return };
        if self.last_fed.is_none_or(|last_fed| last_fed.elapsed() >= interval) {
            self.last_fed = Some(Instant::now());
            notify(&[NotifyState::Watchdog]);
        }
    }

    /// For a process that is healthy for as long as its runtime runs.
    pub(crate) async fn feed_forever(mut self) {
        let Some(interval) = self.interval else { return };
        loop {
            self.feed();
            tokio::time::sleep(interval).await;
        }
    }
}
