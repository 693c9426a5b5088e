//! Counts the viewers of J.124 streams, and turns away those beyond the limits.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::http_error::HttpError;
use crate::limits::{MAX_LIVE_VIEWERS, MAX_REPLAYS};
use crate::metrics::Metrics;

pub(crate) struct ViewerLimits {
    live_viewers: Arc<Semaphore>,
    replays: Arc<Semaphore>,
    metrics: Arc<Metrics>,
}

impl ViewerLimits {
    pub(crate) fn new(metrics: Arc<Metrics>) -> Self {
        Self {
            live_viewers: Arc::new(Semaphore::new(MAX_LIVE_VIEWERS)),
            replays: Arc::new(Semaphore::new(MAX_REPLAYS)),
            metrics,
        }
    }

    pub(super) fn admit_live_viewer(&self) -> Result<LivePermit, HttpError> {
        let permit = self.live_viewers.clone().try_acquire_owned().map_err(|_| HttpError::Busy("viewers"))?;
        self.metrics.live_viewers.inc();
        Ok(LivePermit { metrics: self.metrics.clone(), _permit: permit })
    }

    pub(super) fn admit_replay(&self) -> Result<ReplayPermit, HttpError> {
        match self.replays.clone().try_acquire_owned() {
            Ok(permit) => Ok(ReplayPermit { _permit: permit }),
            Err(_) => Err(HttpError::Busy("viewers of clips and past times")),
        }
    }
}

/// Held by a viewer of a channel's endless stream.
pub(super) struct LivePermit {
    metrics: Arc<Metrics>,
    _permit: OwnedSemaphorePermit,
}

impl LivePermit {
    pub(super) fn count_as_dropped(&self) {
        self.metrics.dropped_viewers.inc();
    }
}

impl Drop for LivePermit {
    fn drop(&mut self) {
        self.metrics.live_viewers.dec();
    }
}

/// Held by a viewer of a clip or from a past time, whose fragments are read from disk for it alone.
pub(super) struct ReplayPermit {
    _permit: OwnedSemaphorePermit,
}
