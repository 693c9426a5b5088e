//! What is reported about one origin.

use std::time::SystemTime;

use moofcast_packager::{Name, Time};
use parking_lot::Mutex;
use serde::Serialize;

use crate::metrics::OriginMetrics;
use crate::spool::{DeliveryState, SpooledSegment};
use crate::transport::RequestError;

#[derive(Clone, Debug, Serialize)]
pub struct OriginStatus {
    pub name: Name,
    pub up: bool,
    pub backlog_seconds: f64,
    /// How far the live upload is behind the live edge. What is left to backfill does not count.
    pub live_lag_seconds: f64,
    /// Why the origin is down, or else why it rejected the segments that are set aside.
    pub fault: Option<RequestError>,
    /// Whether someone has to change something before a retry can succeed.
    pub will_not_heal: bool,
    /// Whether it rejected some of the last segment group that it was sent.
    pub refusing: bool,
    /// A file of the composition that it has not accepted, and why.
    pub composition_error: Option<String>,
    /// The segments that it rejected, which are set aside and retried.
    pub refused_segments: usize,
    pub delivered_segments: u64,
    pub dropped_segments: u64,
    pub expired_segments: u64,
    pub delivered_bytes: u64,
    /// From the end of the segment that it last acknowledged to that acknowledgement.
    pub delay_seconds: Option<f64>,
    /// The newest segment numbers, oldest first.
    pub recent: Vec<(u64, DeliveryState)>,
}

/// Where the live upload and the backfill record their results, for the status and the metrics.
pub(super) struct DeliveryStats {
    metrics: OriginMetrics,
    last_latency_seconds: Mutex<Option<f64>>,
    last_set_aside_error: Mutex<Option<RequestError>>,
}

impl DeliveryStats {
    pub(super) fn new(metrics: OriginMetrics) -> Self {
        Self { metrics, last_latency_seconds: Mutex::default(), last_set_aside_error: Mutex::default() }
    }

    pub(super) fn record_delivery(&self, segment: &SpooledSegment) {
        let extent = segment.extent();
        let end = segment.rendition().init.track().timescale.time(extent.end());
        let latency = (Time::from(SystemTime::now()) - end).seconds().max(0.0);
        self.metrics.delivered.inc();
        self.metrics.delivered_bytes.inc_by(extent.size);
        self.metrics.latency.observe(latency);
        *self.last_latency_seconds.lock() = Some(latency);
    }

    pub(super) fn record_set_aside(&self, error: RequestError) {
        *self.last_set_aside_error.lock() = Some(error);
    }

    pub(super) fn last_latency_seconds(&self) -> Option<f64> {
        *self.last_latency_seconds.lock()
    }

    pub(super) fn last_set_aside_error(&self) -> Option<RequestError> {
        self.last_set_aside_error.lock().clone()
    }
}
