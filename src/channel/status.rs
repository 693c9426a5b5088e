//! The JSON of `/api/status`, which a channel writes and `moofcast status` reads. `docs/openapi.json`
//! describes each field.
//!
//! `moofcast status` may be older or newer than the channel that it asks. So it reads only the fields
//! that it prints, and the others are `skip_deserializing`; and it reads an enum's value as a string.
//! Times are in seconds since 1970.

use std::collections::{BTreeMap, BTreeSet};
use std::time::SystemTime;

use moofcast_ingest::ActiveInput;
use moofcast_packager::{Language, Name};
use serde::{Deserialize, Serialize};

use crate::config::PlaybackLink;

#[derive(Serialize, Deserialize)]
pub(crate) struct Status {
    pub name: String,
    #[serde(skip_deserializing)]
    pub version: &'static str,
    pub time: f64,
    #[serde(skip_deserializing)]
    pub uptime_seconds: f64,
    #[serde(skip_deserializing)]
    pub healthy: bool,
    #[serde(skip_deserializing)]
    pub ready: bool,
    pub state: String,
    pub title: String,
    pub summary: String,
    pub alarms: Vec<Alarm>,
    pub on_air: Option<String>,
    #[serde(skip_deserializing)]
    pub pinned: Option<ActiveInput>,
    #[serde(skip_deserializing)]
    pub has_slate: bool,
    #[serde(skip_deserializing)]
    pub needs_token: bool,
    pub inputs: Vec<InputStatus>,
    pub signal: SignalStatus,
    /// The number of the current segment.
    #[serde(skip_deserializing)]
    pub segment: Option<u64>,
    pub tracks: Vec<TrackStatus>,
    #[serde(skip_deserializing)]
    pub captions: Vec<CaptionStatus>,
    #[serde(skip_deserializing)]
    pub composition: CompositionStatus,
    pub spool: SpoolStatus,
    pub origins: Vec<OriginStatus>,
    pub links: Vec<PlaybackLink>,
    pub events: Vec<StatusEvent>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Alarm {
    #[serde(skip_deserializing)]
    pub kind: &'static str,
    /// The input, track or origin that it is about.
    #[serde(skip_deserializing)]
    pub subject: Option<String>,
    pub severity: Severity,
    pub message: String,
    pub advice: String,
    pub since: f64,
}

/// The most severe sorts first.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Severity {
    /// Viewers are affected, or media is being lost.
    Critical,
    Warning,
    #[default]
    Info,
    /// Only ever read, from a newer channel.
    #[serde(untagged)]
    Unknown(String),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct InputStatus {
    pub name: String,
    pub uri: String,
    pub up: bool,
    #[serde(skip_deserializing)]
    pub received_bytes: u64,
    #[serde(skip_deserializing)]
    pub error: Option<String>,
    pub bitrate: BitsPerSecond,
    #[serde(skip_deserializing)]
    pub last_error: Option<LastError>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SignalStatus {
    /// By track.
    pub audio: BTreeMap<String, AudioLevels>,
    #[serde(skip_deserializing)]
    pub alarms: BTreeSet<moofcast_ingest::Alarm>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct AudioLevels {
    #[serde(skip_deserializing)]
    pub peak_dbfs: Vec<f64>,
    #[serde(skip_deserializing)]
    pub momentary_lufs: f64,
    pub short_term_lufs: f64,
    #[serde(skip_deserializing)]
    pub integrated_lufs: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TrackStatus {
    pub name: String,
    #[serde(skip_deserializing)]
    pub kind: &'static str,
    pub codec: String,
    pub width: Option<u16>,
    pub height: Option<u16>,
    pub bitrate: BitsPerSecond,
    pub delay_seconds: f64,
}

#[derive(Serialize)]
pub(crate) struct CaptionStatus {
    pub name: Name,
    pub language: Language,
    pub showing: Option<String>,
}

#[derive(Default, Serialize)]
pub(crate) struct CompositionStatus {
    pub version: u64,
    /// The ids of the views that are visible now.
    pub views: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SpoolStatus {
    #[serde(skip_deserializing)]
    pub bytes: u64,
    pub seconds: f64,
    pub limit_seconds: f64,
    #[serde(skip_deserializing)]
    pub disk_error: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct OriginStatus {
    pub name: String,
    pub up: bool,
    pub backlog_seconds: f64,
    #[serde(skip_deserializing)]
    pub live_lag_seconds: f64,
    #[serde(skip_deserializing)]
    pub fault: Option<moofcast_publisher::RequestError>,
    /// Whether retrying will not help.
    #[serde(skip_deserializing)]
    pub will_not_heal: bool,
    /// Whether it rejected some of the last segment group.
    #[serde(skip_deserializing)]
    pub refusing: bool,
    #[serde(skip_deserializing)]
    pub composition_error: Option<String>,
    #[serde(skip_deserializing)]
    pub refused_segments: usize,
    #[serde(skip_deserializing)]
    pub delivered_segments: u64,
    pub dropped_segments: u64,
    #[serde(skip_deserializing)]
    pub expired_segments: u64,
    #[serde(skip_deserializing)]
    pub delivered_bytes: u64,
    pub delay_seconds: Option<f64>,
    /// The newest segment numbers with their delivery states, oldest first.
    pub recent: Vec<(u64, String)>,
    #[serde(skip_deserializing)]
    pub live: bool,
    pub bitrate: BitsPerSecond,
    #[serde(skip_deserializing)]
    pub last_error: Option<LastError>,
}

#[derive(Clone, Serialize)]
pub(crate) struct LastError {
    /// When it was last seen.
    pub time: f64,
    pub message: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct StatusEvent {
    pub time: f64,
    #[serde(skip_deserializing)]
    pub severity: Severity,
    pub message: String,
}

/// Written as an integer, and read from any number.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(from = "f64")]
pub(crate) struct BitsPerSecond(pub u64);

impl From<f64> for BitsPerSecond {
    fn from(bits: f64) -> Self {
        Self(bits as u64)
    }
}

impl Alarm {
    pub(super) fn warning(kind: &'static str, message: impl ToString, advice: &str) -> Self {
        Self {
            kind,
            subject: None,
            severity: Severity::Warning,
            message: message.to_string(),
            advice: advice.to_owned(),
            since: unix_time(),
        }
    }

    pub(super) fn critical(kind: &'static str, message: impl ToString, advice: &str) -> Self {
        Self { severity: Severity::Critical, ..Self::warning(kind, message, advice) }
    }

    pub(super) fn about(self, subject: impl ToString) -> Self {
        Self { subject: Some(subject.to_string()), ..self }
    }

    pub(super) fn critical_if(self, is_critical: bool) -> Self {
        if is_critical { Self { severity: Severity::Critical, ..self } } else { self }
    }

    /// An alarm stays the same one while its message or severity changes.
    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        self.kind == other.kind && self.subject == other.subject
    }
}

impl Severity {
    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Critical => "critical",
            Self::Warning => "warning",
            Self::Info => "info",
            Self::Unknown(name) => name,
        }
    }
}

/// The wall clock, to the millisecond.
pub(super) fn unix_time() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as f64 / 1000.0
}
