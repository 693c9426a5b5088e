//! The publisher's metrics. `docs/monitoring.md` lists them for operators.

use moofcast_common::register;
use moofcast_packager::Name;
use prometheus::{
    Gauge, GaugeVec, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge,
    IntGaugeVec, Opts, Registry, Result,
};

const LATENCY_BUCKETS: [f64; 12] = [0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 60.0, 600.0, 3600.0];

pub(crate) struct Metrics {
    fragments: IntCounterVec,
    segments: IntCounterVec,
    fragment_bytes: IntCounterVec,
    pub spool_bytes: Gauge,
    pub spool_seconds: Gauge,
    pub spool_limit: Gauge,
    pub disk_ok: IntGauge,
    pub incomplete_files: IntCounter,
    origins: OriginFamilies,
}

/// The metrics that have a series for each origin.
struct OriginFamilies {
    up: IntGaugeVec,
    backlog: GaugeVec,
    rejected: IntGaugeVec,
    delivered: IntCounterVec,
    delivered_bytes: IntCounterVec,
    dropped: IntCounterVec,
    expired: IntCounterVec,
    failures: IntCounterVec,
    latency: HistogramVec,
}

/// One origin's series.
#[derive(Clone)]
pub(crate) struct OriginMetrics {
    pub up: IntGauge,
    pub backlog: Gauge,
    pub rejected: IntGauge,
    pub delivered: IntCounter,
    pub delivered_bytes: IntCounter,
    pub dropped: IntCounter,
    pub expired: IntCounter,
    pub failures: IntCounter,
    pub latency: Histogram,
}

impl Metrics {
    pub(crate) fn register(registry: &Registry) -> Result<Self> {
        let track_counter = |name, help| register(registry, IntCounterVec::new(opts(name, help), &["track"]));
        let gauge = |name, help| register(registry, Gauge::with_opts(opts(name, help)));
        let disk_ok = opts("spool_disk_ok", "0 while the spool is in memory");
        let incomplete_files = opts("spool_incomplete_files_total", "Files found truncated or corrupt");
        let metrics = Self {
            fragments: track_counter("fragments_total", "Fragments (moof and mdat) that were cut")?,
            segments: track_counter("segments_total", "Segments that were cut")?,
            fragment_bytes: track_counter("fragment_bytes_total", "Bytes in the fragments that were cut")?,
            spool_bytes: gauge("spool_bytes", "Media in the spool")?,
            spool_seconds: gauge("spool_seconds", "Media in the spool")?,
            spool_limit: gauge("spool_limit_seconds", "The most media that the spool holds")?,
            disk_ok: register(registry, IntGauge::with_opts(disk_ok))?,
            incomplete_files: register(registry, IntCounter::with_opts(incomplete_files))?,
            origins: OriginFamilies::register(registry)?,
        };
        metrics.disk_ok.set(1);
        Ok(metrics)
    }

    /// An origin's series, which start at zero.
    pub(crate) fn origin(&self, name: &Name) -> OriginMetrics {
        let families = &self.origins;
        let labels = [name.as_str()];
        OriginMetrics {
            up: families.up.with_label_values(&labels),
            backlog: families.backlog.with_label_values(&labels),
            rejected: families.rejected.with_label_values(&labels),
            delivered: families.delivered.with_label_values(&labels),
            delivered_bytes: families.delivered_bytes.with_label_values(&labels),
            dropped: families.dropped.with_label_values(&labels),
            expired: families.expired.with_label_values(&labels),
            failures: families.failures.with_label_values(&labels),
            latency: families.latency.with_label_values(&labels),
        }
    }

    /// If they stayed, the series of an origin that was removed would raise alerts for ever.
    pub(crate) fn remove_origin(&self, name: &Name) {
        let families = &self.origins;
        let labels = [name.as_str()];
        let _ = families.up.remove_label_values(&labels);
        let _ = families.backlog.remove_label_values(&labels);
        let _ = families.rejected.remove_label_values(&labels);
        let _ = families.delivered.remove_label_values(&labels);
        let _ = families.delivered_bytes.remove_label_values(&labels);
        let _ = families.dropped.remove_label_values(&labels);
        let _ = families.expired.remove_label_values(&labels);
        let _ = families.failures.remove_label_values(&labels);
        let _ = families.latency.remove_label_values(&labels);
    }

    /// Creates a track's series, at zero.
    pub(crate) fn init_track(&self, track: &Name) {
        for counter in [&self.fragments, &self.segments, &self.fragment_bytes] {
            counter.with_label_values(&[track.as_str()]);
        }
    }

    pub(crate) fn count_fragment(&self, track: &Name, size: u64) {
        self.fragments.with_label_values(&[track.as_str()]).inc();
        self.fragment_bytes.with_label_values(&[track.as_str()]).inc_by(size);
    }

    pub(crate) fn count_segment(&self, track: &Name) {
        self.segments.with_label_values(&[track.as_str()]).inc();
    }
}

impl OriginFamilies {
    fn register(registry: &Registry) -> Result<Self> {
        let labels = &["origin"];
        let counter = |name, help| register(registry, IntCounterVec::new(opts(name, help), labels));
        let gauge = |name, help| register(registry, IntGaugeVec::new(opts(name, help), labels));
        let backlog = opts("origin_backlog_seconds", "Finished media that the origin has yet to acknowledge");
        let latency = opts("publish_latency_seconds", "From the end of a segment to its acknowledgement");
        let latency = HistogramOpts::from(latency).buckets(LATENCY_BUCKETS.to_vec());
        Ok(Self {
            up: gauge("origin_up", "Whether the origin accepts what it is sent")?,
            backlog: register(registry, GaugeVec::new(backlog, labels))?,
            rejected: gauge("origin_refused_segments", "Segments that the origin rejected, to be retried")?,
            delivered: counter("delivered_segments_total", "Segments that the origin acknowledged")?,
            delivered_bytes: counter("delivered_bytes_total", "Bytes in those segments")?,
            dropped: counter("dropped_fragments_total", "Segments that left the spool undelivered")?,
            expired: counter("expired_fragments_total", "Segments unsent, being past the retention")?,
            failures: counter("origin_failures_total", "Requests that failed")?,
            latency: register(registry, HistogramVec::new(latency, labels))?,
        })
    }
}

fn opts(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("moofcast")
}
