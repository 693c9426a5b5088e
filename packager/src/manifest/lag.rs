//! How far the listed media is behind the clock.

use serde::{Deserialize, Serialize};

use crate::media::Time;

/// The target latency allows for the media's lag in steps of this.
pub(super) const LAG_STEP: Time = Time::from_millis(500);

/// How long after its end a segment is listed. An outage and its backlog do not change it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Lag {
    newest: Option<Time>,
    pub usual: Option<Time>,
}

impl Lag {
    pub(super) fn measure(&mut self, lag: Time, segment: Time) {
        let Some(before) = self.newest.replace(lag) else { return };
        let keeps_pace = (lag - before).abs() < segment.scaled(1, 4);
        let has_moved = |usual: Time| (lag - usual).abs().min((before - usual).abs()) > LAG_STEP.scaled(1, 2);
        if keeps_pace && self.usual.is_none_or(has_moved) {
            self.usual = Some(lag.min(before));
        }
    }
}
