//! One look at every stage of a channel, and what follows from it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use moofcast_ingest::Choice;
use moofcast_packager::Lineup;
use moofcast_publisher::OriginStatus;
use serde::Serialize;

use crate::channel::Channel;

/// A pipeline that has not moved for this long is stuck.
const STUCK_AFTER: Duration = Duration::from_secs(5);
/// Until an input counts as lost nothing takes its place. This is for the change to be made.
const TAKEOVER: Duration = Duration::from_secs(3);
/// With more segments than this waiting, what reaches an origin is not the live programme.
const MOST_SEGMENTS_BEHIND: f64 = 3.0;

pub struct Reading {
    pub ingest: moofcast_ingest::Status,
    pub publisher: moofcast_publisher::Status,
    /// The number and the tracks of the segment that is being made.
    pub newest: Option<(u64, Arc<Lineup>)>,
    pub long_segment: Option<String>,
    pub is_stuck: bool,
    pub is_finished: bool,
}

/// What viewers get, in a word.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    OnAir,
    Backup,
    Slate,
    Starting,
    NoInput,
    Undelivered,
    Stuck,
    Stopping,
}

impl Reading {
    pub fn of(channel: &Channel) -> Self {
        let (ingest, is_finished) = (channel.live.status(), channel.is_finished.load(Relaxed));
        let patience = STUCK_AFTER.max(channel.lost_after + TAKEOVER);
        // A channel that waits for its input is not stuck: a restart would not bring the input.
        let is_idle = ingest.on_air.is_some() && channel.pulse.idle_for() > patience;
        let is_frozen = ingest.renewed.is_some_and(|renewed| renewed.elapsed() > patience);
        Self {
            ingest,
            publisher: channel.publisher.status(),
            newest: channel.pulse.newest(),
            long_segment: channel.pulse.long_segment_alarm(),
            is_stuck: (is_idle || is_frozen) && !is_finished,
            is_finished,
        }
    }

    pub fn health(&self) -> Result<(), &'static str> {
        if self.is_stuck { Err("the pipeline has stopped moving") } else { Ok(()) }
    }

    pub fn readiness(&self) -> Result<(), &'static str> {
        self.health()?;
        match self.state() {
            State::OnAir | State::Backup => Ok(()),
            State::NoInput => Err("there is no input"),
            State::Stopping => Err("the channel is stopping"),
            _ if self.ingest.on_air == Some(Choice::Slate) => Err("the slate is on air"),
            _ => Err("no origin is taking the live programme"),
        }
    }

    pub fn state(&self) -> State {
        let origins = &self.publisher.origins;
        let is_untried = |origin: &OriginStatus| origin.fault.is_none() && origin.delivered_segments == 0;
        match self.ingest.on_air {
            _ if self.is_finished => State::Stopping,
            _ if self.is_stuck => State::Stuck,
            None => State::NoInput,
            Some(choice) if self.origins_reached() > 0 => match choice {
                Choice::Main => State::OnAir,
                Choice::Backup => State::Backup,
                Choice::Slate => State::Slate,
            },
            Some(_) if origins.iter().any(is_untried) => State::Starting,
            Some(_) => State::Undelivered,
        }
    }

    pub fn origins_reached(&self) -> usize {
        self.publisher.origins.iter().filter(|origin| self.reaches(origin)).count()
    }

    /// Whether this origin gets every track, close to the live edge.
    pub fn reaches(&self, origin: &OriginStatus) -> bool {
        self.newest.as_ref().is_some_and(|(_, lineup)| {
            let most_behind = MOST_SEGMENTS_BEHIND * lineup.max_segment.seconds();
            origin.up && !origin.refusing && origin.live_lag_seconds <= most_behind
        })
    }

    /// The state and its reason, as a sentence.
    pub fn summary(&self) -> String {
        let reach = match (self.origins_reached(), self.publisher.origins.len()) {
            (1, 1) => "its origin".to_owned(),
            (reached, all) => format!("{reached} of {all} origins"),
        };
        let is_held = self.ingest.pinned.is_some() && self.ingest.pinned == self.ingest.on_air;
        let reason = |otherwise| if is_held { "An operator holds it there" } else { otherwise };
        match self.state() {
            State::OnAir => format!("The main input reaches {reach}."),
            State::Backup => {
                format!("The backup input reaches {reach}. {}.", reason("The main input is not steady"))
            }
            State::Slate => {
                format!("Viewers see the slate. {}.", reason("No input that may go on air has a signal"))
            }
            State::Starting => "The first segment is on its way to the origins.".to_owned(),
            State::NoInput => "Nothing is being sent: the channel waits for an input.".to_owned(),
            State::Undelivered => "No origin is taking the live programme. It waits in the spool.".to_owned(),
            State::Stuck => "The pipeline has stopped moving.".to_owned(),
            State::Stopping => "The channel has stopped encoding, and delivers what is left.".to_owned(),
        }
    }
}

impl State {
    pub fn title(self) -> &'static str {
        match self {
            Self::OnAir => "On air",
            Self::Backup => "On backup",
            Self::Slate => "On slate",
            Self::Starting => "Starting",
            Self::NoInput | Self::Undelivered | Self::Stuck => "Off air",
            Self::Stopping => "Stopping",
        }
    }
}
