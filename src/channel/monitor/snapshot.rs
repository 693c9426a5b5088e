//! The status of each of a channel's components at one moment, and the channel's state that follows from it.

use std::time::Duration;

use moofcast_ingest::ActiveInput;
use moofcast_publisher::OriginStatus;

use crate::channel::stats::CurrentGroup;

/// A pipeline that has not moved for this long is stuck.
const STUCK_TIMEOUT: Duration = Duration::from_secs(5);
/// Nothing replaces an input until it counts as lost. The failover then has this long.
const FAILOVER_TIMEOUT: Duration = Duration::from_secs(3);
/// An origin that is more segments than this behind the live edge is not live.
const MAX_SEGMENTS_BEHIND: f64 = 3.0;

pub(crate) struct Snapshot {
    pub ingest: moofcast_ingest::Status,
    pub publisher: moofcast_publisher::PublisherStatus,
    pub(in crate::channel) current_group: Option<CurrentGroup>,
    pub long_segment_alarm: Option<String>,
    pub is_stuck: bool,
    /// Whether the packaging thread has finished.
    pub is_finished: bool,
}

/// What viewers get, in a word.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ChannelState {
    OnAir,
    Backup,
    Slate,
    Starting,
    NoInput,
    Undelivered,
    Stuck,
    Stopping,
}

/// `idle_for` is how long the packager has lacked samples, and `lost_after` is the input's timeout.
pub(crate) fn is_stuck(ingest: &moofcast_ingest::Status, idle_for: Duration, lost_after: Duration) -> bool {
    let limit = STUCK_TIMEOUT.max(lost_after + FAILOVER_TIMEOUT);
    // A channel that waits for its input is not stuck: a restart would not bring the input back.
    let is_packager_starved = ingest.on_air.is_some() && idle_for > limit;
    let is_ingest_hung = ingest.renewed.is_some_and(|updated_at| updated_at.elapsed() > limit);
    is_packager_starved || is_ingest_hung
}

impl Snapshot {
    pub(crate) fn health(&self) -> Result<(), &'static str> {
        if self.is_stuck { Err("the pipeline has stopped moving") } else { Ok(()) }
    }

    pub(crate) fn readiness(&self) -> Result<(), &'static str> {
        self.health()?;
        match self.state() {
            ChannelState::OnAir | ChannelState::Backup => Ok(()),
            ChannelState::NoInput => Err("there is no input"),
            ChannelState::Stopping => Err("the channel is stopping"),
            ChannelState::Slate
            | ChannelState::Starting
            | ChannelState::Undelivered
            | ChannelState::Stuck => {
                if self.ingest.on_air == Some(ActiveInput::Slate) {
                    Err("the slate is on air")
                } else {
                    Err("no origin is taking the live stream")
                }
            }
        }
    }

    pub(crate) fn state(&self) -> ChannelState {
        if self.is_finished {
            return ChannelState::Stopping;
        }
        if self.is_stuck {
            return ChannelState::Stuck;
        }
        let Some(on_air) = self.ingest.on_air else { return ChannelState::NoInput };
        if self.live_origin_count() == 0 {
            let is_untried = |origin: &OriginStatus| origin.fault.is_none() && origin.delivered_segments == 0;
            let is_starting = self.publisher.origins.iter().any(is_untried);
            return if is_starting { ChannelState::Starting } else { ChannelState::Undelivered };
        }
        match on_air {
            ActiveInput::Main => ChannelState::OnAir,
            ActiveInput::Backup => ChannelState::Backup,
            ActiveInput::Slate => ChannelState::Slate,
        }
    }

    pub(crate) fn live_origin_count(&self) -> usize {
        self.publisher.origins.iter().filter(|origin| self.is_live(origin)).count()
    }

    /// Whether this origin gets every track, close to the live edge.
    pub(crate) fn is_live(&self, origin: &OriginStatus) -> bool {
        let Some(group) = &self.current_group else { return false };
        let max_lag_seconds = MAX_SEGMENTS_BEHIND * group.tracks.max_segment.seconds();
        origin.up && !origin.refusing && origin.live_lag_seconds <= max_lag_seconds
    }

    /// The state and its reason, as a sentence.
    pub(crate) fn summary(&self) -> String {
        let origins = match (self.live_origin_count(), self.publisher.origins.len()) {
            (1, 1) => "its origin".to_owned(),
            (live, all) => format!("{live} of {all} origins"),
        };
        let is_pinned = self.ingest.pinned.is_some() && self.ingest.pinned == self.ingest.on_air;
        let reason = |unpinned| if is_pinned { "An operator holds it there" } else { unpinned };
        match self.state() {
            ChannelState::OnAir => format!("The main input reaches {origins}."),
            ChannelState::Backup => {
                format!("The backup input reaches {origins}. {}.", reason("The main input is not steady"))
            }
            ChannelState::Slate => {
                format!("Viewers see the slate. {}.", reason("No input that may go on air has a signal"))
            }
            ChannelState::Starting => "The first segment is on its way to the origins.".to_owned(),
            ChannelState::NoInput => "Nothing is being sent: the channel waits for an input.".to_owned(),
            ChannelState::Undelivered => {
                "No origin is taking the live stream. It waits in the spool.".to_owned()
            }
            ChannelState::Stuck => "The pipeline has stopped moving.".to_owned(),
            ChannelState::Stopping => {
                "The channel has stopped encoding, and delivers what is left.".to_owned()
            }
        }
    }
}

impl ChannelState {
    /// Its value in the status's JSON.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::OnAir => "on_air",
            Self::Backup => "backup",
            Self::Slate => "slate",
            Self::Starting => "starting",
            Self::NoInput => "no_input",
            Self::Undelivered => "undelivered",
            Self::Stuck => "stuck",
            Self::Stopping => "stopping",
        }
    }

    pub(crate) fn title(self) -> &'static str {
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
