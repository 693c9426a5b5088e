//! The metrics of inputs and repairs, and the log lines that go with repairs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use prometheus::core::Collector;
use prometheus::{GaugeVec, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry};

const LOG_EVERY: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Repair {
    TimestampWrap,
    TimestampJump,
    PacketLoss,
    FormatChange,
    Reanchored,
    FrameRepeated,
    FrameDropped,
    AudioInserted,
    AudioDropped,
    AudioStretched,
    TrackFilled,
    EncoderOverload,
}

/// The label of each repair, in the order of the enum, and its log line if it deserves one.
const REPAIRS: [(&str, Option<&str>); 12] = [
    ("timestamp_wrap", None),
    ("timestamp_jump", Some("the source's timestamps jumped; the output's go on")),
    ("packet_loss", Some("packets of the source were lost")),
    ("format_change", Some("the source changed its format")),
    ("reanchored", Some("the source's clock is too far from this machine's; it was anchored again")),
    ("picture_repeated", None),
    ("picture_dropped", None),
    ("sound_inserted", Some("a hole in the sound was filled with silence")),
    ("sound_dropped", None),
    ("sound_stretched", None),
    ("track_filled", Some("a track of the source is missing; it is filled with slate or silence")),
    ("encoder_overload", Some("the machine cannot keep up; pictures are dropped before the encoder")),
];

pub(crate) struct Metrics {
    pub input_up: IntGaugeVec,
    pub on_air: IntGaugeVec,
    pub reconnects: IntCounterVec,
    pub received_bytes: IntCounterVec,
    pub drift: GaugeVec,
    pub clock_behind: IntGauge,
    pub srt: SrtMetrics,
    repairs: IntCounterVec,
    logged: Mutex<[Option<Instant>; REPAIRS.len()]>,
}

pub(crate) struct SrtMetrics {
    pub connected: IntGaugeVec,
    pub round_trip: GaugeVec,
    pub latency: GaugeVec,
    pub bandwidth: GaugeVec,
    pub packets: IntCounterVec,
    pub gaps: IntCounterVec,
    pub bytes: IntCounterVec,
}

pub(crate) fn register<M: Collector + Clone + 'static>(
    registry: &Registry,
    metric: prometheus::Result<M>,
) -> M {
    let metric = metric.expect("the metric's name and labels are valid");
    registry.register(Box::new(metric.clone())).expect("each metric is registered once");
    metric
}

impl Metrics {
    pub(crate) fn new(registry: &Registry) -> Arc<Self> {
        let opts = |name: &str, help: &str| Opts::new(format!("moofcast_{name}"), help);
        let flag = |name, help| register(registry, IntGaugeVec::new(opts(name, help), &["input"]));
        let gauge = |name, help| register(registry, GaugeVec::new(opts(name, help), &["input"]));
        let counter =
            |name, help, labels: &[&str]| register(registry, IntCounterVec::new(opts(name, help), labels));
        let repairs = counter("repairs_total", "Faults of the source that were mended.", &["kind"]);
        REPAIRS.iter().for_each(|(kind, _)| repairs.with_label_values(&[kind]).reset());
        let clock_behind = opts("clock_behind", "1 while the machine's clock is behind the channel's time.");
        Arc::new(Self {
            input_up: flag("input_up", "1 while the input delivers picture or sound."),
            on_air: flag("input_on_air", "1 for what is on air: main, backup or slate."),
            reconnects: counter(
                "input_rebuilds_total",
                "Times that the input's source was closed to be built again.",
                &["input"],
            ),
            received_bytes: counter(
                "input_bytes_total",
                "Bytes of picture and sound that the input brought.",
                &["input"],
            ),
            drift: gauge("input_drift_seconds", "How far the input's time is behind the channel's clock."),
            clock_behind: register(registry, IntGauge::with_opts(clock_behind)),
            srt: SrtMetrics {
                connected: flag("srt_connected", "1 while the SRT link has a peer."),
                round_trip: gauge("srt_round_trip_seconds", "The SRT link's round-trip time."),
                latency: gauge("srt_latency_seconds", "The latency that the SRT peers agreed on."),
                packets: counter(
                    "srt_packets_total",
                    "SRT packets that were received, or lost and asked for again.",
                    &["input", "kind"],
                ),
                bandwidth: gauge(
                    "srt_bandwidth_bytes_per_second",
                    "What SRT estimates that the link can carry.",
                ),
                gaps: counter(
                    "srt_gaps_total",
                    "Runs of SRT packets that were not recovered in time.",
                    &["input"],
                ),
                bytes: counter("srt_received_bytes_total", "Bytes that the SRT link delivered.", &["input"]),
            },
            repairs,
            logged: Mutex::default(),
        })
    }

    /// Counts a repair. Each kind is logged at most once a minute.
    pub(crate) fn count_repair(&self, repair: Repair) {
        let (kind, line) = REPAIRS[repair as usize];
        let counter = self.repairs.with_label_values(&[kind]);
        counter.inc();
        let logged = &mut self.logged.lock()[repair as usize];
        if let Some(line) = line.filter(|_| logged.is_none_or(|at| at.elapsed() >= LOG_EVERY)) {
            *logged = Some(Instant::now());
            tracing::warn!(repair = kind, total = counter.get(), "{line}");
        }
    }
}
