//! A live channel's ingest: its inputs, the choice between them, and the stage that they feed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytes::Bytes;
use crossbeam_channel::Receiver;
use moofcast_packager::Time;
use parking_lot::Mutex;

use super::conductor::Switcher;
use super::failover::ActiveInput;
use super::live_plan::LivePlan;
use super::resume::Resume;
use super::status::Status;
use crate::error::Error;
use crate::event::Event;
use crate::ladder::{KeyframeRequests, LadderSetup, LiveSetup, Slate};
use crate::media::ChannelFormat;
use crate::metrics::Metrics;
use crate::monitor::SignalMonitor;

/// How many events may wait for the packager. Past it, the encoders wait.
const EVENT_QUEUE: usize = 1024;

/// A running ingest. It stops when it is told to, or is dropped.
pub struct Live {
    is_stopped: Arc<AtomicBool>,
    status: Arc<Mutex<Status>>,
    watch: Arc<SignalMonitor>,
    keyframe_requests: KeyframeRequests,
}

impl Live {
    /// `format` and `floor` come from the channel's last run: what it settled on, and how far it published.
    pub fn start(
        plan: LivePlan,
        format: Option<ChannelFormat>,
        floor: Time,
        registry: &prometheus::Registry,
    ) -> Result<(Self, Receiver<Event>), Error> {
        Self::resume(plan, Resume { format, segment_end: floor, ..Resume::default() }, registry)
    }

    /// Starts with slate and silence for the time since the channel's last run.
    pub fn resume(
        plan: LivePlan,
        resume: Resume,
        registry: &prometheus::Registry,
    ) -> Result<(Self, Receiver<Event>), Error> {
        plan.renditions.check()?;
        SignalMonitor::check()?;
        let (events, receiver) = crossbeam_channel::bounded(EVENT_QUEUE);
        let watch = SignalMonitor::new(plan.alarm_after.into(), &plan.renditions, registry);
        let (slate, keyframe_requests) =
            (Slate::load(plan.slate.as_deref())?, KeyframeRequests::new(&plan.renditions));
        let live = Some(LiveSetup {
            is_watched: plan.is_watched,
            drops_late_frames: true,
            slate,
            watch: watch.clone(),
            keyframe_requests: keyframe_requests.clone(),
        });
        let setting = LadderSetup {
            renditions: plan.renditions.clone(),
            live,
            events,
            metrics: Metrics::new(registry),
        };
        let status = Arc::default();
        let conductor = Switcher::new(plan, setting, resume, Arc::clone(&status))?;
        let is_stopped = Arc::<AtomicBool>::default();
        let stop_flag = is_stopped.clone();
        let thread =
            std::thread::Builder::new().name("switcher".to_owned()).spawn(move || conductor.run(&stop_flag));
        thread.map_err(|error| Error::Setup(format!("cannot start a thread: {error}")))?;
        Ok((Self { is_stopped, status, watch, keyframe_requests }, receiver))
    }

    pub fn status(&self) -> Status {
        Status { signal: self.watch.signal(), ..self.status.lock().clone() }
    }

    /// A JPEG of what is on air, renewed once a second.
    pub fn preview(&self) -> Option<Bytes> {
        self.watch.preview()
    }

    pub fn keyframe_requests(&self) -> KeyframeRequests {
        self.keyframe_requests.clone()
    }

    /// Holds one choice on air, or with `None` lets the channel choose again.
    pub fn pin(&self, choice: Option<ActiveInput>) {
        self.status.lock().pinned = choice;
    }

    /// Tells the inputs and encoders to stop, and does not wait for them. The events end soon after,
    /// with no last one to say so. Further calls do nothing.
    pub fn stop(&self) {
        self.is_stopped.store(true, Relaxed);
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        self.stop();
    }
}
