//! The publisher's metrics. `docs/monitoring.md` lists them for operators.

use std::sync::Arc;

use moofcast_packager::Name;
use prometheus::core::Collector;
use prometheus::{
    Gauge, GaugeVec, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge,
    IntGaugeVec, Opts, Registry, Result,
};

use crate::back_channel::BackChannel;

const LATENCY_BUCKETS: [f64; 12] = [0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 60.0, 600.0, 3600.0];

pub(crate) struct Metrics {
    fragments: IntCounterVec,
    segments: IntCounterVec,
    bytes: IntCounterVec,
    pub spool_bytes: Gauge,
    pub spool_seconds: Gauge,
    pub disk_ok: IntGauge,
    pub incomplete: IntCounter,
    pub back_channel: Arc<BackChannel>,
    pub spool_limit: Gauge,
    origins: OriginFamilies,
}

/// The metrics that have a series for each origin.
struct OriginFamilies {
    up: IntGaugeVec,
    backlog: GaugeVec,
    refused: IntGaugeVec,
    delivered: IntCounterVec,
    delivered_bytes: IntCounterVec,
    dropped: IntCounterVec,
    expired: IntCounterVec,
    failures: IntCounterVec,
    latency: HistogramVec,
}

#[derive(Clone)]
pub(crate) struct OriginMetrics {
    pub name: Name,
    pub up: IntGauge,
    pub backlog: Gauge,
    pub refused: IntGauge,
    pub delivered: IntCounter,
    pub delivered_bytes: IntCounter,
    pub dropped: IntCounter,
    pub expired: IntCounter,
    pub failures: IntCounter,
    pub latency: Histogram,
    pub back_channel: Arc<BackChannel>,
}

impl Metrics {
    pub fn register(registry: &Registry) -> Result<Self> {
        let opts = |name: &str, help: &str| Opts::new(name, help).namespace("moofcast");
        let counter = |name, label, help| add(registry, IntCounterVec::new(opts(name, help), &[label]));
        let level = |name, help| add(registry, IntGaugeVec::new(opts(name, help), &["origin"]));

        let up = level("origin_up", "Whether the origin takes what it is sent")?;
        let refused =
            level("origin_refused_segments", "Segments that the origin refused, to be tried again")?;
        let backlog = opts("origin_backlog_seconds", "Finished media that the origin has yet to acknowledge");
        let backlog = add(registry, GaugeVec::new(backlog, &["origin"]))?;
        let delivered =
            counter("delivered_segments_total", "origin", "Segments that the origin acknowledged")?;
        let delivered_bytes = counter("delivered_bytes_total", "origin", "Bytes in those segments")?;
        let dropped =
            counter("dropped_fragments_total", "origin", "Segments that left the spool undelivered")?;
        let expired =
            counter("expired_fragments_total", "origin", "Segments unsent, being past the retention")?;
        let failures = counter("origin_failures_total", "origin", "Requests that failed")?;
        let latency = opts("publish_latency_seconds", "From the end of a segment to its acknowledgement");
        let latency = HistogramOpts::from(latency).buckets(LATENCY_BUCKETS.to_vec());
        let latency = add(registry, HistogramVec::new(latency, &["origin"]))?;

        let disk_ok =
            add(registry, IntGauge::with_opts(opts("spool_disk_ok", "0 while the spool is in memory")))?;
        disk_ok.set(1);
        Ok(Self {
            fragments: counter("fragments_total", "track", "Fragments (moof and mdat) that were cut")?,
            segments: counter("segments_total", "track", "Segments that were cut")?,
            bytes: counter("fragment_bytes_total", "track", "Bytes in the fragments that were cut")?,
            spool_bytes: add(registry, Gauge::with_opts(opts("spool_bytes", "Media in the spool")))?,
            spool_seconds: add(registry, Gauge::with_opts(opts("spool_seconds", "Media in the spool")))?,
            disk_ok,
            incomplete: add(
                registry,
                IntCounter::with_opts(opts(
                    "spool_incomplete_files_total",
                    "Files found cut short or damaged",
                )),
            )?,
            back_channel: Arc::new(BackChannel::register(registry)?),
            spool_limit: add(
                registry,
                Gauge::with_opts(opts("spool_limit_seconds", "The most media that the spool holds")),
            )?,
            origins: OriginFamilies {
                up,
                backlog,
                refused,
                delivered,
                delivered_bytes,
                dropped,
                expired,
                failures,
                latency,
            },
        })
    }

    /// An origin's series, which start at zero.
    pub fn origin(&self, name: &Name) -> OriginMetrics {
        let (all, labels) = (&self.origins, [name.as_str()]);
        OriginMetrics {
            name: name.clone(),
            back_channel: self.back_channel.clone(),
            up: all.up.with_label_values(&labels),
            backlog: all.backlog.with_label_values(&labels),
            refused: all.refused.with_label_values(&labels),
            delivered: all.delivered.with_label_values(&labels),
            delivered_bytes: all.delivered_bytes.with_label_values(&labels),
            dropped: all.dropped.with_label_values(&labels),
            expired: all.expired.with_label_values(&labels),
            failures: all.failures.with_label_values(&labels),
            latency: all.latency.with_label_values(&labels),
        }
    }

    /// Left in place, the series of an origin that was removed would raise alerts for ever.
    pub fn forget_origin(&self, name: &Name) {
        let (all, labels) = (&self.origins, [name.as_str()]);
        for counter in [&all.delivered, &all.delivered_bytes, &all.dropped, &all.expired, &all.failures] {
            let _ = counter.remove_label_values(&labels);
        }
        let _ = all.up.remove_label_values(&labels);
        let _ = all.refused.remove_label_values(&labels);
        let _ = all.backlog.remove_label_values(&labels);
        let _ = all.latency.remove_label_values(&labels);
    }

    pub fn init_track_metrics(&self, track: &Name) {
        for counter in [&self.fragments, &self.segments, &self.bytes] {
            counter.with_label_values(&[track.as_str()]);
        }
    }

    pub fn count_fragment(&self, track: &Name, size: u64) {
        self.fragments.with_label_values(&[track.as_str()]).inc();
        self.bytes.with_label_values(&[track.as_str()]).inc_by(size);
    }

    pub fn count_segment(&self, track: &Name) {
        self.segments.with_label_values(&[track.as_str()]).inc();
    }
}

pub(crate) fn add<M: Collector + Clone + 'static>(registry: &Registry, metric: Result<M>) -> Result<M> {
    let metric = metric?;
    registry.register(Box::new(metric.clone()))?;
    Ok(metric)
}
