//! Turns the statistics of one SRT connection into metrics.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::metrics::Metrics;

/// Our `kind` label for each of `srtsrc`'s packet counts.
const PACKET_COUNTS: [(&str, &str); 2] =
    [("received", "packets-received"), ("lost", "packets-received-lost")];

pub(super) struct SrtStats {
    input: &'static str,
    metrics: Arc<Metrics>,
    /// By kind, as of the last update. They start at zero with each connection, and our counters do not.
    packet_counts: BTreeMap<&'static str, u64>,
}

impl SrtStats {
    pub(super) fn new(input: &'static str, metrics: Arc<Metrics>) -> Self {
        Self { input, metrics, packet_counts: BTreeMap::new() }
    }

    /// `peer` is what `srtsrc` reports of its peer, if it has one.
    pub(super) fn update(&mut self, peer: Option<&gst::StructureRef>, may_be_connected: bool) {
        let stat = |name: &str| peer?.value(name).ok()?.transform::<f64>().ok()?.get::<f64>().ok();
        let srt = &self.metrics.srt;
        let labels = [self.input];
        let latency_ms = stat("negotiated-latency-ms");
        let is_connected = may_be_connected && latency_ms.is_some();
        srt.connected.with_label_values(&labels).set(is_connected.into());
        srt.latency.with_label_values(&labels).set(latency_ms.unwrap_or(0.0) / 1000.0);
        srt.round_trip.with_label_values(&labels).set(stat("rtt-ms").unwrap_or(0.0) / 1000.0);
        srt.bandwidth.with_label_values(&labels).set(stat("bandwidth-mbps").unwrap_or(0.0) * 1e6 / 8.0);
        // So that these series exist before any data has come.
        srt.bytes.with_label_values(&labels).inc_by(0);
        srt.gaps.with_label_values(&labels).inc_by(0);
        for (kind, name) in PACKET_COUNTS {
            let count = stat(name).unwrap_or(0.0) as u64;
            let previous = self.packet_counts.insert(kind, count).unwrap_or(0);
            srt.packets.with_label_values(&[self.input, kind]).inc_by(count.saturating_sub(previous));
        }
    }

    pub(super) fn count_gap(&self) {
        self.metrics.srt.gaps.with_label_values(&[self.input]).inc();
    }

    pub(super) fn count_bytes(&self, bytes: usize) {
        self.metrics.srt.bytes.with_label_values(&[self.input]).inc_by(bytes as u64);
    }

    pub(super) fn set_disconnected(&self) {
        self.metrics.srt.connected.with_label_values(&[self.input]).set(0);
    }
}
