//! The origin's metrics. Labels hold only stored channels and tracks, so their number is bounded.

use prometheus::core::Collector;
use prometheus::{IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry, Result};

pub struct Metrics {
    pub segments: IntCounterVec,
    pub gaps: IntCounterVec,
    pub last_listed: IntGaugeVec,
    pub received_bytes: IntCounter,
    pub refusals: IntCounterVec,
    pub store_errors: IntCounter,
    pub live_viewers: IntGauge,
    pub dropped_viewers: IntCounter,
    pub recorded: IntCounterVec,
    pub recording_errors: IntCounter,
}

impl Metrics {
    pub fn register(registry: &Registry) -> Result<Self> {
        let opts = |name: &str, help: &str| Opts::new(name, help).namespace("moofcast_server");
        let counter = |name, help| added(registry, IntCounter::with_opts(opts(name, help)));
        let counters = |name, help, labels| added(registry, IntCounterVec::new(opts(name, help), labels));
        let gauge = |name, help| added(registry, IntGauge::with_opts(opts(name, help)));
        let gauges = |name, help, labels| added(registry, IntGaugeVec::new(opts(name, help), labels));
        Ok(Self {
            segments: counters(
                "segments_total",
                "Whole segments received, by outcome: first, better, duplicate or late",
                &["channel", "track", "outcome"],
            )?,
            gaps: counters(
                "gaps_total",
                "Numbers that were skipped, or listed without a track",
                &["channel"],
            )?,
            last_listed: gauges(
                "last_listed_timestamp_seconds",
                "When a number was last listed, in Unix time",
                &["channel"],
            )?,
            received_bytes: counter("received_bytes_total", "Bytes of uploads")?,
            refusals: counters("refusals_total", "Uploads that were refused or broke off", &["status"])?,
            store_errors: counter("store_errors_total", "Failures to write or trim the store")?,
            recorded: counters(
                "recording_fragments_total",
                "Fragments that were recorded, or missed because the store was trimmed first",
                &["channel", "outcome"],
            )?,
            recording_errors: counter("recording_errors_total", "Failures to write a recording")?,
            live_viewers: gauge("live_viewers", "Viewers of the endless J.124 stream")?,
            dropped_viewers: counter("dropped_viewers_total", "Such viewers dropped for falling behind")?,
        })
    }
}

fn added<C: Collector + Clone + 'static>(registry: &Registry, collector: Result<C>) -> Result<C> {
    let collector = collector?;
    registry.register(Box::new(collector.clone()))?;
    Ok(collector)
}
