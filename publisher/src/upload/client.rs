//! The way to one origin, and what its answers have shown about it.

use std::time::Duration;

use moofcast_packager::Rendition;
use parking_lot::Mutex;
use tokio::time::{Instant, sleep_until};

use crate::metrics::OriginMetrics;
use crate::throttle::Throttle;
use crate::transport::{FailureCause, RequestError, Transport, Upload};

const FIRST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(1);

pub(super) struct Link {
    pub transport: Box<dyn Transport>,
    pub metrics: OriginMetrics,
    longest_retry: Duration,
    health: Mutex<Health>,
    failure_log: Throttle,
}

#[derive(Clone, Default)]
pub(super) struct Health {
    pub is_up: bool,
    /// Why the origin is down.
    pub fault: Option<RequestError>,
    /// Rises with each failure, after which the origin may have forgotten what it was told.
    pub generation: u64,
    /// Requests are numbered as they begin.
    pub requests: u64,
    /// The latest request for media that the origin took.
    pub newest_accepted: u64,
    /// How many requests are being tried again.
    pub retrying: usize,
    paused_until: Option<Instant>,
    /// Whether the log says that the origin is down.
    is_reported: bool,
}

/// Paces the attempts at one request. While any has failed and is still going, the origin is down.
pub(super) struct Retry<'a> {
    link: &'a Link,
    attempt_began: Instant,
    failures: u32,
}

impl Link {
    pub fn new(transport: Box<dyn Transport>, metrics: OriginMetrics, segment: Duration) -> Self {
        let longest_retry = segment.min(LONGEST_RETRY);
        Self { transport, metrics, longest_retry, health: Mutex::default(), failure_log: Throttle::default() }
    }

    pub fn health(&self) -> Health {
        self.health.lock().clone()
    }

    /// Uploads an init segment or a segment of `track`, and acts on what the reply says of it.
    pub async fn send_media(&self, upload: &Upload, track: &Rendition) -> Result<(), RequestError> {
        let request = {
            let mut health = self.health.lock();
            health.requests += 1;
            health.requests
        };
        let attempt = async {
            let outcome = self.transport.upload(upload).await;
            let reply = outcome.as_ref().unwrap_or_else(|fault| &fault.reply);
            let reaction = self.metrics.back_channel.handle_feedback(&self.metrics.name, track, reply);
            if reaction.resends_init || reaction.has_loss || outcome.is_err() {
                self.forget_greeting();
            }
            match outcome {
                Ok(_) if reaction.has_loss => {
                    Err(RequestError::new(FailureCause::Server, "it reports lost pictures"))
                }
                // Damage on the way is no refusal: the same bytes may well get through next time.
                Err(fault) if reaction.has_loss => Err(RequestError { cause: FailureCause::Server, ..fault }),
                outcome => outcome,
            }
        };
        self.request(attempt).await?;
        let mut health = self.health.lock();
        health.newest_accepted = health.newest_accepted.max(request);
        Ok(())
    }

    pub async fn send(&self, upload: &Upload) -> Result<(), RequestError> {
        self.request(self.transport.upload(upload)).await.map(drop).inspect_err(|_| self.forget_greeting())
    }

    /// Makes a request, once the pause that the origin asked for is over.
    pub async fn request<T>(
        &self,
        request: impl Future<Output = Result<T, RequestError>>,
    ) -> Result<T, RequestError> {
        while let Some(until) = self.health().paused_until.filter(|until| *until > Instant::now()) {
            sleep_until(until).await;
        }
        request.await.inspect_err(|fault| {
            self.metrics.failures.inc();
            let mut health = self.health.lock();
            health.paused_until =
                health.paused_until.max(fault.retry_after.map(|pause| Instant::now() + pause));
        })
    }

    /// Has the MPD and the init segments sent again.
    pub fn forget_greeting(&self) {
        self.health.lock().generation += 1;
    }

    pub fn retry(&self) -> Retry<'_> {
        Retry { link: self, attempt_began: Instant::now(), failures: 0 }
    }

    /// The origin has taken something, so it is up unless something else is still failing.
    pub fn note_success(&self) {
        let mut health = self.health.lock();
        if health.retrying == 0 {
            (health.is_up, health.fault) = (true, None);
            self.metrics.up.set(1);
            if std::mem::take(&mut health.is_reported) {
                tracing::info!(origin = %self.metrics.name, "origin {} is up", self.metrics.name);
            }
        }
    }

    fn note_failure(&self, what: &str, fault: RequestError) {
        let mut health = self.health.lock();
        if let Some(repeats) = self.failure_log.admit() {
            let outlook = if fault.will_not_heal() { "this will not heal by itself" } else { "trying again" };
            tracing::warn!(origin = %self.metrics.name, cause = ?fault.cause, "origin {} did not take {what}: {fault}; {outlook}{repeats}", self.metrics.name);
            health.is_reported = true;
        }
        (health.is_up, health.fault) = (false, Some(fault));
        self.metrics.up.set(0);
    }
}

impl Retry<'_> {
    /// Reports a failure, and waits until the next attempt is due.
    pub async fn after(&mut self, what: &str, fault: RequestError) {
        self.link.health.lock().retrying += usize::from(self.failures == 0);
        self.link.note_failure(what, fault);
        let longest = (FIRST_RETRY * 2u32.pow(self.failures.min(10))).min(self.link.longest_retry);
        self.failures = self.failures.saturating_add(1);
        sleep_until(self.attempt_began + longest.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
        self.attempt_began = Instant::now();
    }

    pub fn succeed(self) {
        let link = self.link;
        drop(self);
        link.note_success();
    }
}

impl Drop for Retry<'_> {
    fn drop(&mut self) {
        self.link.health.lock().retrying -= usize::from(self.failures > 0);
    }
}
