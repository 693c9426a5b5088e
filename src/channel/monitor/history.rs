//! What takes more than one snapshot to tell: events, bitrates, and how long each alarm has lasted.

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use moofcast_ingest::ActiveInput;
use moofcast_packager::Name;

use super::alarms::{self, INPUT_ALARM, SLATE_ALARM};
use super::rate::BitrateMeter;
use super::snapshot::Snapshot;
use crate::channel::status::{Alarm, BitsPerSecond, LastError, Severity, StatusEvent, unix_time};

const MAX_EVENTS: usize = 50;
/// How long the alarm for dropped segments stays raised.
const DROP_ALARM_SECONDS: f64 = 60.0;
/// An input that delivers no bytes for this long has a bitrate of zero.
const MAX_INPUT_PAUSE_SECONDS: f64 = 1.5;
/// For this long after the start, an input that is still connecting is not worth an event.
const STARTUP_GRACE_SECONDS: f64 = 3.0;

pub(crate) struct History {
    started_at: Instant,
    /// Newest first.
    events: VecDeque<StatusEvent>,
    on_air: Option<ActiveInput>,
    /// The alarms of the last snapshot.
    raised: Vec<Alarm>,
    /// What the last reload left wrong.
    reload_alarms: Vec<Alarm>,
    inputs: BTreeMap<&'static str, TrafficMeter>,
    origins: BTreeMap<Name, OriginHistory>,
}

/// Of one input or origin.
#[derive(Default)]
pub(crate) struct Traffic {
    pub bitrate: BitsPerSecond,
    pub last_error: Option<LastError>,
}

#[derive(Default)]
struct TrafficMeter {
    bitrate: BitrateMeter,
    last_error: Option<LastError>,
}

#[derive(Default)]
struct OriginHistory {
    traffic: TrafficMeter,
    dropped_segments: u64,
    /// In seconds of uptime.
    last_drop_at: Option<f64>,
}

impl History {
    pub(crate) fn new() -> Self {
        Self {
            started_at: Instant::now(),
            events: VecDeque::new(),
            on_air: None,
            raised: Vec::new(),
            reload_alarms: Vec::new(),
            inputs: BTreeMap::new(),
            origins: BTreeMap::new(),
        }
    }

    pub(crate) fn add_event(&mut self, severity: Severity, message: String) {
        self.events.push_front(StatusEvent { time: unix_time(), severity, message });
        self.events.truncate(MAX_EVENTS);
    }

    pub(crate) fn set_reload_alarms(&mut self, alarms: Vec<Alarm>) {
        self.reload_alarms = alarms;
    }

    pub(super) fn update(&mut self, snapshot: &Snapshot) {
        self.update_inputs(snapshot);
        self.update_origins(snapshot);
        let on_air = snapshot.ingest.on_air;
        if on_air != self.on_air {
            self.on_air = on_air;
            self.add_event(
                Severity::Info,
                format!("on air: {}", on_air.map_or("nothing", ActiveInput::name)),
            );
        }
        self.update_alarms(snapshot);
    }

    fn update_inputs(&mut self, snapshot: &Snapshot) {
        let now = self.uptime_seconds();
        for input in &snapshot.ingest.inputs {
            let traffic = self.inputs.entry(input.name).or_default();
            traffic.bitrate.observe(now, input.received_bytes, MAX_INPUT_PAUSE_SECONDS);
            if now > STARTUP_GRACE_SECONDS
                && let Some(error) = &input.error
            {
                traffic.record_error(error);
            }
        }
    }

    fn update_origins(&mut self, Snapshot { publisher, current_group, .. }: &Snapshot) {
        let now = self.uptime_seconds();
        // An origin's byte count may rise only once in each segment.
        let max_segment = current_group.as_ref().map_or(0.0, |group| group.tracks.max_segment.seconds());
        let max_pause = 2.0 * max_segment + 1.0;
        self.origins.retain(|name, _| publisher.origins.iter().any(|origin| origin.name == *name));
        for origin in &publisher.origins {
            let history = self.origins.entry(origin.name.clone()).or_default();
            history.traffic.bitrate.observe(now, origin.delivered_bytes, max_pause);
            if let Some(fault) = &origin.fault {
                history.traffic.record_error(fault);
            }
            if origin.dropped_segments > history.dropped_segments {
                history.last_drop_at = Some(now);
            }
            history.dropped_segments = origin.dropped_segments;
        }
    }

    /// Adds an event for each alarm that has cleared or been raised.
    fn update_alarms(&mut self, snapshot: &Snapshot) {
        let mut current = self.alarms(snapshot);
        if self.uptime_seconds() <= STARTUP_GRACE_SECONDS {
            current.retain(|alarm| alarm.kind != INPUT_ALARM);
        }
        let previous = std::mem::take(&mut self.raised);
        for cleared in difference(&previous, &current) {
            self.add_event(Severity::Info, format!("cleared: {}", cleared.message));
        }
        for raised in difference(&current, &previous) {
            self.add_event(raised.severity.clone(), raised.message.clone());
        }
        self.raised = current;
    }

    /// The most severe come first.
    pub(crate) fn alarms(&self, snapshot: &Snapshot) -> Vec<Alarm> {
        let mut alarms = alarms::detect(snapshot);
        for (name, origin) in &self.origins {
            if origin.last_drop_at.is_some_and(|at| self.uptime_seconds() - at < DROP_ALARM_SECONDS) {
                let message =
                    format!("origin {name}: {} segments were dropped for good", origin.dropped_segments);
                let advice = "The spool is full. Bring the origin back, or remove it and reload.";
                alarms.push(Alarm::critical("dropped", message, advice).about(name));
            }
        }
        alarms.extend_from_slice(&self.reload_alarms);
        for alarm in &mut alarms {
            let already_raised = self.raised.iter().find(|raised| raised.is_same_as(alarm));
            alarm.since = already_raised.map_or_else(unix_time, |raised| raised.since);
        }
        alarms.sort_by(|a, b| a.severity.cmp(&b.severity));
        alarms
    }

    pub(crate) fn uptime_seconds(&self) -> f64 {
        self.started_at.elapsed().as_secs_f64()
    }

    pub(crate) fn events(&self) -> Vec<StatusEvent> {
        self.events.iter().cloned().collect()
    }

    pub(crate) fn input_traffic(&self, name: &str) -> Traffic {
        self.inputs.get(name).map(TrafficMeter::read).unwrap_or_default()
    }

    pub(crate) fn origin_traffic(&self, name: &Name) -> Traffic {
        self.origins.get(name).map(|origin| origin.traffic.read()).unwrap_or_default()
    }
}

/// The `alarms` that are not among `others`. The slate's is skipped, since the "on air" event covers it.
fn difference<'a>(alarms: &'a [Alarm], others: &[Alarm]) -> impl Iterator<Item = &'a Alarm> {
    alarms
        .iter()
        .filter(|alarm| alarm.kind != SLATE_ALARM && !others.iter().any(|other| other.is_same_as(alarm)))
}

impl TrafficMeter {
    fn record_error(&mut self, error: &impl ToString) {
        self.last_error = Some(LastError { time: unix_time(), message: error.to_string() });
    }

    fn read(&self) -> Traffic {
        Traffic {
            bitrate: BitsPerSecond(self.bitrate.bits_per_second()),
            last_error: self.last_error.clone(),
        }
    }
}
