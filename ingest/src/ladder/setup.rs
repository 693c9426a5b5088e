//! What a ladder is built with.

use std::sync::Arc;

use crossbeam_channel::Sender;

use super::keyframe_requests::KeyframeRequests;
use super::slate::Slate;
use crate::event::Event;
use crate::metrics::Metrics;
use crate::monitor::SignalMonitor;
use crate::plan::Renditions;

/// What stays the same from one run to the next.
pub(crate) struct LadderSetup {
    pub renditions: Renditions,
    /// Without it, encoders are waited for and no picture is dropped.
    pub live: Option<LiveSetup>,
    pub events: Sender<Event>,
    pub metrics: Arc<Metrics>,
}

/// What only a live channel has.
pub(crate) struct LiveSetup {
    pub slate: Slate,
    pub watch: Arc<SignalMonitor>,
    pub is_watched: bool,
    /// Whether a picture that an encoder has no time for is left out.
    pub drops_late_frames: bool,
    pub keyframe_requests: KeyframeRequests,
}
