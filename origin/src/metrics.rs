//! The origin's metrics. Labels hold only stored channels and tracks, so their number is bounded.

use moofcast_common::register;
use prometheus::{IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry, Result};

pub(crate) struct Metrics {
    pub(crate) segments: IntCounterVec,
    pub(crate) gaps: IntCounterVec,
    pub(crate) last_listed: IntGaugeVec,
    pub(crate) received_bytes: IntCounter,
    pub(crate) rejected_uploads: IntCounterVec,
    pub(crate) store_errors: IntCounter,
    pub(crate) recording_fragments: IntCounterVec,
    pub(crate) recording_errors: IntCounter,
    pub(crate) live_viewers: IntGauge,
    pub(crate) dropped_viewers: IntCounter,
}

impl Metrics {
    pub(crate) fn register(registry: &Registry) -> Result<Self> {
        let opts = |name: &str, help: &str| Opts::new(name, help).namespace("moofcast_server");
        let counter = |name, help| register(registry, IntCounter::with_opts(opts(name, help)));
        let counters = |name, help, labels| register(registry, IntCounterVec::new(opts(name, help), labels));
        let gauge = |name, help| register(registry, IntGauge::with_opts(opts(name, help)));
        let gauges = |name, help, labels| register(registry, IntGaugeVec::new(opts(name, help), labels));
        Ok(Self {
            segments: counters(
                "segments_total",
                "Whole segments received, by outcome: first, better, duplicate or late",
                &["channel", "track", "outcome"],
            )?,
            gaps: counters(
                "gaps_total",
                "Segment numbers that were skipped, or listed without a track",
                &["channel"],
            )?,
            last_listed: gauges(
                "last_listed_timestamp_seconds",
                "When a segment was last listed, in Unix time",
                &["channel"],
            )?,
            received_bytes: counter("received_bytes_total", "Bytes of uploads")?,
            rejected_uploads: counters(
                "refusals_total",
                "Uploads that were rejected or broke off",
                &["status"],
            )?,
            store_errors: counter("store_errors_total", "Failures to write or trim the store")?,
            recording_fragments: counters(
                "recording_fragments_total",
                "Fragments that were recorded, or missed because the store was trimmed first",
                &["channel", "outcome"],
            )?,
            recording_errors: counter("recording_errors_total", "Failures to write a recording")?,
            live_viewers: gauge("live_viewers", "Viewers of the endless J.124 stream")?,
            dropped_viewers: counter(
                "dropped_viewers_total",
                "Viewers of the endless J.124 stream that were dropped for falling behind",
            )?,
        })
    }
}
