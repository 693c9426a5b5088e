//! The metrics of inputs and repairs, and the log lines that go with repairs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use moofcast_common::{LogThrottle, register};
use prometheus::{GaugeVec, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry};

const LOG_INTERVAL: Duration = Duration::from_secs(60);

/// A fault that the ingest has compensated for, so that the output stays continuous.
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

impl Repair {
    const ALL: [Self; 12] = [
        Self::TimestampWrap,
        Self::TimestampJump,
        Self::PacketLoss,
        Self::FormatChange,
        Self::Reanchored,
        Self::FrameRepeated,
        Self::FrameDropped,
        Self::AudioInserted,
        Self::AudioDropped,
        Self::AudioStretched,
        Self::TrackFilled,
        Self::EncoderOverload,
    ];

    /// The `kind` in `moofcast_repairs_total`. Operators' alerts and dashboards depend on its spelling.
    fn label(self) -> &'static str {
        match self {
            Self::TimestampWrap => "timestamp_wrap",
            Self::TimestampJump => "timestamp_jump",
            Self::PacketLoss => "packet_loss",
            Self::FormatChange => "format_change",
            Self::Reanchored => "reanchored",
            Self::FrameRepeated => "picture_repeated",
            Self::FrameDropped => "picture_dropped",
            Self::AudioInserted => "sound_inserted",
            Self::AudioDropped => "sound_dropped",
            Self::AudioStretched => "sound_stretched",
            Self::TrackFilled => "track_filled",
            Self::EncoderOverload => "encoder_overload",
        }
    }

    /// `None` for a routine repair, which is only counted.
    fn log_message(self) -> Option<&'static str> {
        match self {
            Self::TimestampJump => Some("the source's timestamps jumped; the output stays continuous"),
            Self::PacketLoss => Some("packets of the source were lost"),
            Self::FormatChange => Some("the source changed its format"),
            Self::Reanchored => {
                Some("the source's clock is too far from this machine's; it was anchored again")
            }
            Self::AudioInserted => Some("a gap in the audio was filled with silence"),
            Self::TrackFilled => Some("a track of the source is missing; it is filled with slate or silence"),
            Self::EncoderOverload => {
                Some("the machine cannot keep up; frames are dropped before the encoder")
            }
            Self::TimestampWrap
            | Self::FrameRepeated
            | Self::FrameDropped
            | Self::AudioDropped
            | Self::AudioStretched => None,
        }
    }
}

pub(crate) struct Metrics {
    pub input_up: IntGaugeVec,
    pub on_air: IntGaugeVec,
    pub reconnects: IntCounterVec,
    pub received_bytes: IntCounterVec,
    pub drift: GaugeVec,
    pub clock_behind: IntGauge,
    pub srt: SrtMetrics,
    repairs: IntCounterVec,
    repair_log: LogThrottle,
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

impl Metrics {
    pub(crate) fn new(registry: &Registry) -> Arc<Self> {
        Arc::new(Self::register(registry).expect("each metric is valid, and is registered once"))
    }

    fn register(registry: &Registry) -> prometheus::Result<Self> {
        let opts = |name: &str, help: &str| Opts::new(format!("moofcast_{name}"), help);
        let flag = |name, help| register(registry, IntGaugeVec::new(opts(name, help), &["input"]));
        let gauge = |name, help| register(registry, GaugeVec::new(opts(name, help), &["input"]));
        let labelled_counter =
            |name, help, labels: &[&str]| register(registry, IntCounterVec::new(opts(name, help), labels));
        let counter = |name, help| labelled_counter(name, help, &["input"]);

        let repairs =
            labelled_counter("repairs_total", "Faults in the source that were repaired.", &["kind"])?;
        // So that each series exists from the start.
        for repair in Repair::ALL {
            repairs.with_label_values(&[repair.label()]).reset();
        }
        let clock_behind = opts("clock_behind", "1 while the wall clock is behind channel time.");
        Ok(Self {
            input_up: flag("input_up", "1 while the input delivers video or audio.")?,
            on_air: flag("input_on_air", "1 for what is on air: main, backup or slate.")?,
            reconnects: counter(
                "input_rebuilds_total",
                "Times that the input was closed in order to reconnect.",
            )?,
            received_bytes: counter(
                "input_bytes_total",
                "Bytes of video and audio that the input received.",
            )?,
            drift: gauge("input_drift_seconds", "How far the input is behind channel time.")?,
            clock_behind: register(registry, IntGauge::with_opts(clock_behind))?,
            srt: SrtMetrics {
                connected: flag("srt_connected", "1 while the SRT connection has a peer.")?,
                round_trip: gauge("srt_round_trip_seconds", "The SRT connection's round-trip time.")?,
                latency: gauge("srt_latency_seconds", "The latency that the SRT peers agreed on.")?,
                packets: labelled_counter(
                    "srt_packets_total",
                    "SRT packets that were received, or lost and requested again.",
                    &["input", "kind"],
                )?,
                bandwidth: gauge(
                    "srt_bandwidth_bytes_per_second",
                    "SRT's estimate of the link's bandwidth.",
                )?,
                gaps: counter(
                    "srt_gaps_total",
                    "Bursts of lost SRT packets that were not recovered in time.",
                )?,
                bytes: counter("srt_received_bytes_total", "Bytes that the SRT connection received.")?,
            },
            repairs,
            repair_log: LogThrottle::new(LOG_INTERVAL),
        })
    }

    /// Each kind of repair is also logged, at most once a minute.
    pub(crate) fn count_repair(&self, repair: Repair) {
        let label = repair.label();
        let counter = self.repairs.with_label_values(&[label]);
        counter.inc();
        if let Some(message) = repair.log_message()
            && self.repair_log.admit(label, Instant::now()).is_some()
        {
            tracing::warn!(repair = label, total = counter.get(), "{message}");
        }
    }
}
