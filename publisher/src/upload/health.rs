//! Whether an origin is up, and what else its responses have shown about it.

use std::time::Duration;

use moofcast_common::LogThrottle;
use moofcast_packager::Name;
use parking_lot::Mutex;
use prometheus::IntGauge;
use tokio::time::{Instant, sleep_until};

use crate::logging::LOG_INTERVAL;
use crate::transport::RequestError;

pub(super) struct HealthTracker {
    origin: Name,
    up_gauge: IntGauge,
    health: Mutex<Health>,
    failure_log: LogThrottle<Instant>,
}

#[derive(Clone, Default)]
pub(super) struct Health {
    pub is_up: bool,
    /// Why the origin is down.
    pub error: Option<RequestError>,
    /// Media uploads are numbered as they begin. This is the latest number given.
    pub newest_request: u64,
    /// The number of the latest media upload that the origin accepted.
    pub newest_accepted_request: u64,
    /// How many requests are being retried. While any is, the origin is down.
    pub retrying: usize,
    generation: u64,
    /// From `Retry-After`.
    paused_until: Option<Instant>,
    is_logged_as_down: bool,
}

impl HealthTracker {
    pub(super) fn new(origin: Name, up_gauge: IntGauge) -> Self {
        Self { origin, up_gauge, health: Mutex::default(), failure_log: LogThrottle::new(LOG_INTERVAL) }
    }

    pub(super) fn snapshot(&self) -> Health {
        self.health.lock().clone()
    }

    pub(super) fn is_up(&self) -> bool {
        self.health.lock().is_up
    }

    /// Rises whenever the origin may have lost what it was sent, as after a failure. An init segment or a
    /// manifest that was sent in an earlier generation is sent again.
    pub(super) fn generation(&self) -> u64 {
        self.health.lock().generation
    }

    pub(super) fn start_new_generation(&self) {
        self.health.lock().generation += 1;
    }

    /// Returns the request's number.
    pub(super) fn begin_media_request(&self) -> u64 {
        let mut health = self.health.lock();
        health.newest_request += 1;
        health.newest_request
    }

    pub(super) fn record_accepted(&self, request: u64) {
        let mut health = self.health.lock();
        health.newest_accepted_request = health.newest_accepted_request.max(request);
    }

    /// Holds all requests back for `duration`, unless a longer pause is running.
    pub(super) fn pause(&self, duration: Duration) {
        let mut health = self.health.lock();
        health.paused_until = health.paused_until.max(Some(Instant::now() + duration));
    }

    pub(super) async fn wait_while_paused(&self) {
        while let Some(until) = self.snapshot().paused_until
            && until > Instant::now()
        {
            sleep_until(until).await;
        }
    }

    pub(super) fn begin_retrying(&self) {
        self.health.lock().retrying += 1;
    }

    pub(super) fn end_retrying(&self) {
        self.health.lock().retrying -= 1;
    }

    /// The origin has accepted something, so it is up unless something else is still being retried.
    pub(super) fn record_success(&self) {
        let mut health = self.health.lock();
        if health.retrying > 0 {
            return;
        }
        health.is_up = true;
        health.error = None;
        self.up_gauge.set(1);
        if health.is_logged_as_down {
            health.is_logged_as_down = false;
            let origin = &self.origin;
            tracing::info!(%origin, "origin {origin} is up");
        }
    }

    /// `object` says in the log what was being uploaded.
    pub(super) fn record_failure(&self, object: &str, error: RequestError) {
        let mut health = self.health.lock();
        if let Some(suppressed) = self.failure_log.admit("failure", Instant::now()) {
            let origin = &self.origin;
            let outlook = if error.will_not_heal() { "this will not heal by itself" } else { "retrying" };
            tracing::warn!(
                %origin, cause = ?error.cause,
                "origin {origin} did not accept {object}: {error}; {outlook}{suppressed}"
            );
            health.is_logged_as_down = true;
        }
        health.is_up = false;
        health.error = Some(error);
        self.up_gauge.set(0);
    }
}
