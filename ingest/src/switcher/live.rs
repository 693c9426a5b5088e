//! The handle on a live channel's ingest.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use bytes::Bytes;
use crossbeam_channel::{Receiver, RecvTimeoutError};
use moofcast_packager::Time;

use super::failover::ActiveInput;
use super::live_plan::LivePlan;
use super::resume::Resume;
use super::status::Status;
use super::thread::{self, SharedState};
use crate::error::Error;
use crate::event::{Event, EventSender};
use crate::ladder::{KeyframeRequests, LadderSetup, LiveSetup, OverloadPolicy, Slate};
use crate::media::ChannelFormat;
use crate::metrics::Metrics;
use crate::monitor::SignalMonitor;

/// How many events may wait for the packager. Past it, the encoders wait.
const MAX_QUEUED_EVENTS: usize = 1024;

/// A running ingest. It stops when it is told to, or is dropped.
pub struct Live {
    shared: Arc<SharedState>,
    monitor: Arc<SignalMonitor>,
    keyframe_requests: KeyframeRequests,
    /// Nothing is sent on it. It disconnects when the threads have ended.
    exited: Receiver<()>,
}

impl Live {
    /// `format` and `published_until` come from the channel's last run. The time since is not filled.
    pub fn start(
        plan: LivePlan,
        format: Option<ChannelFormat>,
        published_until: Time,
        registry: &prometheus::Registry,
    ) -> Result<(Self, Receiver<Event>), Error> {
        Self::resume(plan, Resume { format, segment_end: published_until, ..Resume::default() }, registry)
    }

    /// Starts with slate and silence for the time since the channel's last run.
    pub fn resume(
        plan: LivePlan,
        resume: Resume,
        registry: &prometheus::Registry,
    ) -> Result<(Self, Receiver<Event>), Error> {
        plan.renditions.check()?;
        SignalMonitor::check()?;
        let (sender, events) = crossbeam_channel::bounded(MAX_QUEUED_EVENTS);
        let monitor = SignalMonitor::new(plan.alarm_after.into(), &plan.renditions, registry);
        let keyframe_requests = KeyframeRequests::new(&plan.renditions);
        let live = LiveSetup {
            slate: Slate::load(plan.slate.as_deref())?,
            monitor: plan.is_watched.then(|| monitor.clone()),
            overload: OverloadPolicy::DropFrames,
            keyframe_requests: keyframe_requests.clone(),
        };
        let setup = LadderSetup {
            renditions: plan.renditions.clone(),
            live: Some(live),
            events: EventSender::new(sender),
            metrics: Metrics::new(registry),
        };
        let (exit_guard, exited) = crossbeam_channel::bounded(0);
        let shared = thread::spawn(&plan, setup, resume, exit_guard)?;
        Ok((Self { shared, monitor, keyframe_requests, exited }, events))
    }

    pub fn status(&self) -> Status {
        Status { signal: self.monitor.signal(), ..self.shared.status.lock().clone() }
    }

    /// A JPEG of what is on air, updated once a second.
    pub fn preview(&self) -> Option<Bytes> {
        self.monitor.preview()
    }

    pub fn keyframe_requests(&self) -> KeyframeRequests {
        self.keyframe_requests.clone()
    }

    /// Holds an input or the slate on air, or with `None` goes back to automatic failover.
    pub fn pin(&self, input: Option<ActiveInput>) {
        self.shared.status.lock().pinned = input;
    }

    /// Tells the inputs and encoders to stop, and does not wait for them. The events end soon after,
    /// with no last one to say so. Further calls do nothing.
    pub fn stop(&self) {
        self.shared.is_stopped.store(true, Relaxed);
    }

    /// After [`Live::stop`], waits until the inputs are closed, which tells an SRT peer to reconnect.
    /// Returns whether that happened before `deadline`.
    pub fn wait_until_stopped(&self, deadline: Instant) -> bool {
        self.exited.recv_deadline(deadline) == Err(RecvTimeoutError::Disconnected)
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        self.stop();
    }
}
