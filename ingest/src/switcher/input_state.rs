//! One input as the switcher sees it: its health, and its frames on channel time.
//!
//! A live source sets its own pace, and its frames are due as they arrive. A file or an HTTP source is
//! *paced*: it is told when to start, and is read only as fast as its frames fall due.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use moofcast_packager::{Grid, Time};

use super::failover::{ActiveInput, Health};
use super::input_faults::{InputFaults, KEYFRAME_TIMEOUT, NO_KEYFRAMES};
use super::live_plan::LivePlan;
use super::status::InputStatus;
use crate::input::{InputError, Location, Probe, SourceMessage, SourceSpec};
use crate::media::{Frame, Payload, SourceFrame, Stream};
use crate::metrics::{Metrics, Repair};
use crate::timing::TimeMap;

/// One stream may be this much later than the others without counting as missing.
const STREAM_TIMEOUT: Time = Time::from_millis(1500);
/// Frames of a paced source that are kept while it is probed.
const MAX_PROBED_FRAMES: usize = 1000;

pub(super) struct InputState<P> {
    pub id: ActiveInput,
    pub location: Location,
    pub probe: Probe<P>,
    pub time_map: TimeMap,
    pub faults: InputFaults,
    wanted: BTreeSet<Stream>,
    lost_after: Time,
    /// Frames that wait for their time, or for the anchor.
    queue: VecDeque<SourceFrame<P>>,
    /// When each stream last delivered a frame.
    delivered_at: BTreeMap<Stream, Time>,
    /// By when the video that the source declared should have begun, until it has.
    video_deadline: Option<Time>,
    has_ended: bool,
    metrics: Arc<Metrics>,
}

/// A frame whose time has come.
pub(super) struct DueFrame<P> {
    pub frame: Frame<P>,
    /// Where in its file it lies, if it is of a file's first stream.
    pub file_position: Option<Time>,
}

impl<P: Payload> InputState<P> {
    pub(super) fn new(id: ActiveInput, spec: &SourceSpec, plan: &LivePlan, metrics: Arc<Metrics>) -> Self {
        metrics.reconnects.with_label_values(&[id.name()]).reset();
        metrics.drift.with_label_values(&[id.name()]).set(0.0);
        let wanted = plan.renditions.streams();
        Self {
            id,
            location: spec.location.clone(),
            probe: Probe::new(wanted.clone()),
            time_map: TimeMap::new(plan.renditions.mode().timebase),
            faults: InputFaults::new(id.name(), spec.location.to_string()),
            wanted,
            lost_after: plan.lost_after.into(),
            queue: VecDeque::new(),
            delivered_at: BTreeMap::new(),
            video_deadline: None,
            has_ended: false,
            metrics,
        }
    }

    fn is_paced(&self) -> bool {
        self.location.needs_pacing()
    }

    pub(super) fn wants_message(&self) -> bool {
        !self.has_ended && !self.awaits_paced_start() && self.next_due().is_none()
    }

    /// Returns the error if the source was closed.
    pub(super) fn receive(&mut self, message: SourceMessage<P>, now: Time) -> Option<InputError> {
        match message {
            SourceMessage::Declared(streams) => {
                let awaits_video =
                    streams.iter().any(|&stream| stream.is_video() && !self.probe.has_seen(stream));
                self.video_deadline = awaits_video.then_some(now + KEYFRAME_TIMEOUT);
                self.probe.declare(streams);
            }
            SourceMessage::Frame(frame) => self.receive_frame(frame, now),
            SourceMessage::Duration(_) => {}
            SourceMessage::StreamFailed(error) => self.faults.set(&error.to_string(), now),
            SourceMessage::Ended => self.has_ended = true,
            SourceMessage::Rewound => self.time_map.rewind(),
            SourceMessage::Closed(error) => {
                self.metrics.reconnects.with_label_values(&[self.id.name()]).inc();
                self.faults.note_closed(error.to_string(), now);
                self.forget_source();
                return Some(error);
            }
        }
        None
    }

    fn forget_source(&mut self) {
        self.probe = Probe::new(self.wanted.clone());
        self.time_map.reset();
        self.queue.clear();
        self.delivered_at.clear();
        self.video_deadline = None;
    }

    fn receive_frame(&mut self, frame: SourceFrame<P>, now: Time) {
        if !self.probe.has_seen_any() {
            self.faults.note_reopened();
        }
        if frame.stream.is_video() && self.video_deadline.is_some() {
            self.video_deadline = None;
            self.faults.clear_if(NO_KEYFRAMES);
        }
        let frame = self.time_map.unloop(frame);
        let has_new_format = self.probe.push(&frame);
        if has_new_format {
            self.metrics.count_repair(Repair::FormatChange);
        }
        if !self.is_paced() && !self.time_map.is_anchored() {
            self.time_map.settle(frame.dts, now);
            // Raw video is too large to keep meanwhile. Coded video is kept, since a copy that lost
            // its first frame would have to wait for the next keyframe.
            if frame.stream == Stream::RawVideo {
                return;
            }
        }
        self.queue.push_back(frame);
    }

    /// Starts a paced source that is ready, with its first video frame at `start`.
    pub(super) fn start_paced(&mut self, start: Time, now: Time) {
        if !self.awaits_paced_start() {
            return;
        }
        let first_video = self.queue.iter().find(|frame| frame.stream.is_video());
        if let Some(first) = first_video.or(self.queue.front()) {
            self.time_map.anchor(first.dts, start, now);
        }
    }

    /// Whether a paced source has shown all that it will of its format, and waits to be told its start.
    fn awaits_paced_start(&self) -> bool {
        let is_waiting = self.is_paced() && !self.time_map.is_anchored() && !self.queue.is_empty();
        is_waiting && (self.probe.is_complete() || self.has_ended || self.queue.len() >= MAX_PROBED_FRAMES)
    }

    pub(super) fn is_probed(&self) -> bool {
        self.probe.is_complete() || self.awaits_paced_start()
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.has_ended && self.queue.is_empty()
    }

    /// When the next frame falls due. `None` if there is none, or the source is not anchored.
    pub(super) fn next_due(&self) -> Option<Time> {
        let dts = self.time_map.to_channel(self.queue.front()?.dts)?;
        Some(if self.is_paced() { dts } else { Time::MIN })
    }

    /// The next frame, if it is due. `frame_grid` is that of a running encoding channel.
    pub(super) fn next_frame(&mut self, now: Time, frame_grid: Option<Grid>) -> Option<DueFrame<P>> {
        if self.next_due()? > now {
            return None;
        }
        let frame = self.queue.pop_front()?;
        let drift = self.time_map.follow_drift(&frame, now, frame_grid)?;
        self.metrics.drift.with_label_values(&[self.id.name()]).set(drift.seconds());
        self.delivered_at.insert(frame.stream, now);
        let is_reanchored = self.time_map.reanchor_if_adrift(frame.dts, now);
        if is_reanchored {
            // The frame that showed it is dropped.
            self.metrics.count_repair(Repair::Reanchored);
            return None;
        }
        let file_position = if self.location.is_file() { self.time_map.file_position(&frame) } else { None };
        Some(DueFrame { frame: self.time_map.map_frame(frame)?, file_position })
    }

    /// Judges it by the streams that the run uses, if one is in progress. An input that is found lost
    /// will be anchored anew.
    pub(super) fn check_health(&mut self, now: Time, used_streams: Option<&BTreeSet<Stream>>) -> Health {
        let is_held_back = self.awaits_paced_start() || self.next_due().is_some_and(|due| due > now);
        if is_held_back {
            // It has frames in hand, and waits only for us.
            self.delivered_at.extend(self.queue.iter().map(|frame| (frame.stream, now)));
        }
        if !self.faults.has_fault() && self.video_deadline.is_some_and(|deadline| now > deadline) {
            self.faults.set(NO_KEYFRAMES, now);
        }
        let Some(&last_delivery) = self.delivered_at.values().max() else { return Health::Down };
        if now - last_delivery > self.lost_after {
            self.delivered_at.clear();
            self.time_map.forget_anchor();
            return Health::Down;
        }
        self.health_of_streams(now, used_streams)
    }

    fn health_of_streams(&self, now: Time, used_streams: Option<&BTreeSet<Stream>>) -> Health {
        let is_needed = |stream: &Stream| match used_streams {
            Some(used) => used.contains(stream),
            None => *stream == Stream::CodedVideo || self.probe.has_seen(*stream),
        };
        let timeout = STREAM_TIMEOUT.max(self.lost_after);
        let is_flowing =
            |stream: &Stream| self.delivered_at.get(stream).is_some_and(|&at| now - at < timeout);
        let (flowing, missing): (Vec<Stream>, Vec<Stream>) =
            self.wanted.iter().copied().filter(is_needed).partition(is_flowing);
        // Other streams can be filled within a run, but copied video cannot.
        if flowing.is_empty() || missing.contains(&Stream::CodedVideo) {
            Health::Down
        } else if missing.is_empty() {
            Health::Complete
        } else {
            Health::Partial
        }
    }

    pub(super) fn status(&self, health: Health) -> InputStatus {
        let symptom = match health {
            Health::Down => Some("it delivers no video or audio"),
            Health::Partial => Some("one of its tracks is missing"),
            Health::Complete => None,
        };
        InputStatus {
            name: self.id.name(),
            uri: self.location.to_string(),
            up: health.is_up(),
            received_bytes: self.metrics.received_bytes.with_label_values(&[self.id.name()]).get(),
            error: self.faults.current().or(symptom).map(str::to_owned),
        }
    }
}
