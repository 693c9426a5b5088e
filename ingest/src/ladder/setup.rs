//! What a ladder is built with, which stays the same from one run to the next.

use std::sync::Arc;

use super::keyframe_requests::KeyframeRequests;
use super::slate::Slate;
use crate::event::EventSender;
use crate::metrics::Metrics;
use crate::monitor::SignalMonitor;
use crate::plan::Renditions;

pub(crate) struct LadderSetup {
    pub renditions: Renditions,
    /// `None` for a file, whose encoders are waited for.
    pub live: Option<LiveSetup>,
    pub events: EventSender,
    pub metrics: Arc<Metrics>,
}

impl LadderSetup {
    pub(crate) fn monitor(&self) -> Option<&Arc<SignalMonitor>> {
        self.live.as_ref()?.monitor.as_ref()
    }
}

/// What only a live channel has.
pub(crate) struct LiveSetup {
    pub slate: Slate,
    /// `None` if the signal is not monitored.
    pub monitor: Option<Arc<SignalMonitor>>,
    pub overload: OverloadPolicy,
    pub keyframe_requests: KeyframeRequests,
}

/// What becomes of the frames that a video encoder has no time for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OverloadPolicy {
    DropFrames,
    KeepFrames,
}
