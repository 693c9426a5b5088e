//! Exponential backoff with jitter, between the attempts at one request.

use std::time::Duration;

use tokio::time::{Instant, sleep_until};

use crate::transport::RequestError;
use crate::upload::client::OriginClient;
use crate::upload::health::HealthTracker;

const MIN_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(1);

/// From its first failure until it is dropped, it keeps the origin counted as down.
pub(crate) struct Backoff<'a> {
    health: &'a HealthTracker,
    /// From the start of one attempt to the next, before jitter.
    interval: Duration,
    max_interval: Duration,
    attempt_began: Instant,
    has_failed: bool,
}

impl<'a> Backoff<'a> {
    /// Call it as the first attempt begins.
    pub(crate) fn new(client: &'a OriginClient) -> Self {
        let max_interval = client.settings.segment.min(MAX_BACKOFF);
        Self {
            health: &client.health,
            interval: MIN_BACKOFF.min(max_interval),
            max_interval,
            attempt_began: Instant::now(),
            has_failed: false,
        }
    }

    /// Records a failure to upload `object`, and waits until the next attempt is due.
    pub(crate) async fn wait_after_failure(&mut self, object: &str, error: RequestError) {
        if !self.has_failed {
            self.has_failed = true;
            self.health.begin_retrying();
        }
        self.health.record_failure(object, error);
        let jitter = 0.5 + fastrand::f64() / 2.0;
        sleep_until(self.attempt_began + self.interval.mul_f64(jitter)).await;
        self.interval = self.max_interval.min(2 * self.interval);
        self.attempt_began = Instant::now();
    }

    pub(crate) fn record_success(self) {
        let health = self.health;
        // First, so that this request no longer counts as being retried.
        drop(self);
        health.record_success();
    }
}

impl Drop for Backoff<'_> {
    fn drop(&mut self) {
        if self.has_failed {
            self.health.end_retrying();
        }
    }
}
