//! How far the listed media is behind the wall clock.

use serde::{Deserialize, Serialize};

use crate::media::Time;

/// A low-latency MPD's target latency allows for the lag in steps of this.
pub(super) const LAG_STEP: Time = Time::from_millis(500);

/// How long after its end a segment is listed.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Lag {
    newest: Option<Time>,
    /// An outage and its backlog do not change it.
    #[serde(rename = "usual")]
    steady: Option<Time>,
}

impl Lag {
    pub(super) fn steady(self) -> Option<Time> {
        self.steady
    }

    /// The steady lag changes when two segments in a row agree on another.
    pub(super) fn measure(&mut self, lag: Time, segment_duration: Time) {
        let previous = self.newest;
        self.newest = Some(lag);
        let Some(previous) = previous else { return };
        let is_real_time = (lag - previous).abs() < segment_duration.scaled(1, 4);
        let differs =
            |lag: Time| self.steady.is_none_or(|steady| (lag - steady).abs() > LAG_STEP.scaled(1, 2));
        if is_real_time && differs(lag) && differs(previous) {
            self.steady = Some(lag.min(previous));
        }
    }
}
