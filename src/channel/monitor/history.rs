//! What takes more than one reading to tell: events, bit rates, and how long an alarm has lasted.

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use moofcast_ingest::Choice;
use moofcast_packager::Name;
use serde::Serialize;

use super::alarms::{self, Alarm, Severity};
use super::rate::Rate;
use super::{Reading, unix_time};

const MOST_EVENTS: usize = 50;
/// In seconds: how long the alarm for dropped segments stays up.
const DROP_ALARM: f64 = 60.0;
/// In seconds: an input that brings no bytes for this long has no bit rate.
const INPUT_PAUSE: f64 = 1.5;

/// In seconds: for this long after the start, an input that is not yet there is no news.
const SETTLING: f64 = 3.0;

#[derive(Clone, Serialize)]
pub struct Event {
    /// In Unix time.
    time: f64,
    severity: Severity,
    message: String,
}

pub struct History {
    began: Instant,
    /// Newest first.
    events: VecDeque<Event>,
    on_air: Option<Choice>,
    /// The alarms of the last reading.
    raised: Vec<Alarm>,
    /// What the last reload left wrong.
    pub of_reload: Vec<Alarm>,
    inputs: BTreeMap<&'static str, Link>,
    origins: BTreeMap<Name, Link>,
}

/// The past of one input or origin.
#[derive(Default)]
struct Link {
    rate: Rate,
    last_error: Option<LastError>,
    dropped: u64,
    dropped_at: Option<f64>,
}

#[derive(Clone, Serialize)]
struct LastError {
    /// When it was last seen, in Unix time.
    time: f64,
    message: String,
}

#[derive(Default, Serialize)]
pub struct Traffic {
    bitrate: u64,
    last_error: Option<LastError>,
}

impl History {
    pub fn new() -> Self {
        Self {
            began: Instant::now(),
            events: VecDeque::new(),
            on_air: None,
            raised: Vec::new(),
            of_reload: Vec::new(),
            inputs: BTreeMap::new(),
            origins: BTreeMap::new(),
        }
    }

    pub fn note(&mut self, severity: Severity, message: String) {
        self.events.push_front(Event { time: unix_time(), severity, message });
        self.events.truncate(MOST_EVENTS);
    }

    pub fn follow(&mut self, reading: &Reading) {
        self.follow_links(reading);
        let on_air = reading.ingest.on_air;
        if std::mem::replace(&mut self.on_air, on_air) != on_air {
            self.note(Severity::Info, format!("on air: {}", on_air.map_or("nothing", Choice::name)));
        }
        let mut alarms = self.alarms(reading);
        alarms.retain(|alarm| alarm.kind != "input" || self.uptime() > SETTLING);
        let before = std::mem::replace(&mut self.raised, alarms.clone());
        // The change of what is on air has told of the slate.
        let not_in = |alarm: &&Alarm, others: &[Alarm]| {
            alarm.kind != "slate" && !others.iter().any(|other| other.is_same_as(alarm))
        };
        for alarm in before.iter().filter(|alarm| not_in(alarm, &alarms)) {
            self.note(Severity::Info, format!("cleared: {}", alarm.message));
        }
        for alarm in alarms.iter().filter(|alarm| not_in(alarm, &before)) {
            self.note(alarm.severity, alarm.message.clone());
        }
    }

    fn follow_links(&mut self, Reading { ingest, publisher, newest, .. }: &Reading) {
        let now = self.uptime();
        for input in &ingest.inputs {
            let link = self.inputs.entry(input.name).or_default();
            link.rate.observe(now, input.received_bytes, INPUT_PAUSE);
            link.note_error(input.error.as_ref().filter(|_| now > SETTLING));
        }
        let pause = 1.0 + newest.as_ref().map_or(0.0, |(_, lineup)| 2.0 * lineup.max_segment.seconds());
        self.origins.retain(|name, _| publisher.origins.iter().any(|origin| origin.name == *name));
        for origin in &publisher.origins {
            let link = self.origins.entry(origin.name.clone()).or_default();
            link.rate.observe(now, origin.delivered_bytes, pause);
            link.note_error(origin.fault.as_ref());
            if std::mem::replace(&mut link.dropped, origin.dropped_segments) < origin.dropped_segments {
                link.dropped_at = Some(now);
            }
        }
    }

    /// The gravest come first.
    pub fn alarms(&self, reading: &Reading) -> Vec<Alarm> {
        let mut alarms = alarms::of(reading);
        for (name, link) in &self.origins {
            if link.dropped_at.is_some_and(|time| self.uptime() - time < DROP_ALARM) {
                let message = format!("origin {name}: {} segments were dropped for good", link.dropped);
                let advice = "The spool is full. Bring the origin back, or remove it and reload.";
                alarms.push(Alarm::warning("dropped", message, advice).about(name).critical_if(true));
            }
        }
        alarms.extend(self.of_reload.iter().cloned());
        for alarm in &mut alarms {
            let raised = self.raised.iter().find(|raised| raised.is_same_as(alarm));
            alarm.since = raised.map_or(Some(unix_time()), |raised| raised.since);
        }
        alarms.sort_by_key(|alarm| alarm.severity);
        alarms
    }

    /// In seconds.
    pub fn uptime(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    pub fn events(&self) -> Vec<Event> {
        self.events.iter().cloned().collect()
    }

    pub fn input(&self, name: &str) -> Traffic {
        self.inputs.get(name).map(Link::traffic).unwrap_or_default()
    }

    pub fn origin(&self, name: &Name) -> Traffic {
        self.origins.get(name).map(Link::traffic).unwrap_or_default()
    }
}

impl Link {
    fn note_error(&mut self, error: Option<&impl ToString>) {
        if let Some(error) = error {
            self.last_error = Some(LastError { time: unix_time(), message: error.to_string() });
        }
    }

    fn traffic(&self) -> Traffic {
        Traffic { bitrate: self.rate.bits_per_second(), last_error: self.last_error.clone() }
    }
}
