//! One input as the channel sees it: its health, and its frames on the channel's time.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use moofcast_packager::{Grid, Time};

use super::failover::{ActiveInput, Health};
use super::status::InputStatus;
use crate::error::Error;
use crate::input::{InputError, Probe, SourceHandle, SourceMessage, SourceSpec};
use crate::media::{Frame, SourceFrame, SourceTime, Stream};
use crate::metrics::{Metrics, Repair};
use crate::timing::{Anchor, TimeOffset};

/// A source's first frames come in a burst, so it is watched this long before it is anchored.
const SETTLE: Time = Time::from_millis(300);
/// An encoding channel slews small drift away; past this it anchors the source again.
const MOST_DRIFT: Time = Time::from_secs(1);
/// A copy cannot be slewed, and anchoring it again costs a discontinuity, so it is given more.
const MOST_DRIFT_OF_A_COPY: Time = Time::from_secs(3);
/// One stream may be this much later than the others without counting as missing.
const STREAM_PATIENCE: Time = Time::from_millis(1500);
/// Frames of a paced source that are kept while it is surveyed.
const MOST_QUEUED: usize = 1000;
/// Video that has given no frame this long after it was declared is an error to show.
const WAIT_FOR_VIDEO: Time = Time::from_secs(5);
pub(super) const NO_SYNC_SAMPLES: &str =
    "its video has no sync samples to start from; have the sender make one every 2 s";
const LOG_AGAIN_AFTER: Time = Time::from_secs(60);

pub(super) struct Input {
    pub choice: ActiveInput,
    pub spec: SourceSpec,
    pub source: SourceHandle,
    pub probe: Probe,
    /// Set when the source's time has been tied to the channel's anew; the conductor clears it.
    pub is_reanchored: bool,
    /// Where in its file the frame last given lies, if it is of the first stream.
    pub position: Option<Time>,
    has_ended: bool,
    wanted: BTreeSet<Stream>,
    lost_after: Time,
    placement: Placement,
    /// Frames that wait for their time, or for the anchor.
    queue: VecDeque<SourceFrame>,
    /// When each stream last gave a frame.
    delivered: BTreeMap<Stream, Time>,
    passes: Passes,
    /// Until the first frame of video: by when it should have come.
    video_due: Option<Time>,
    /// Why the source was last closed, until it brings frames again.
    closed_by: Option<String>,
    pub fault: Option<String>,
    logged: BTreeMap<String, Time>,
    metrics: Arc<Metrics>,
}

enum Placement {
    Unknown,
    /// Since when it is watched, and the least offset so far.
    Settling {
        since: Time,
        offset: TimeOffset,
    },
    Anchored(Anchor),
}

/// Makes one timeline of the passes through a looped file.
#[derive(Default)]
struct Passes {
    shift: Time,
    /// The first and last time of each stream in this pass.
    spans: BTreeMap<Stream, (SourceTime, SourceTime)>,
}

impl Passes {
    fn position(&self, frame: &SourceFrame) -> Option<Time> {
        let (&stream, &(first, _)) = self.spans.first_key_value()?;
        (frame.stream == stream).then_some(frame.dts - self.shift - first)
    }
}

impl Input {
    pub(super) fn start(
        choice: ActiveInput,
        spec: SourceSpec,
        wanted: BTreeSet<Stream>,
        lost_after: Time,
        metrics: Arc<Metrics>,
    ) -> Result<Self, Error> {
        let source = SourceHandle::start(
            choice.name(),
            spec.clone(),
            wanted.clone(),
            lost_after.as_duration(),
            metrics.clone(),
        )?;
        metrics.reconnects.with_label_values(&[choice.name()]).reset();
        metrics.drift.with_label_values(&[choice.name()]).set(0.0);
        Ok(Self {
            choice,
            spec,
            source,
            probe: Probe::new(wanted.clone()),
            is_reanchored: false,
            position: None,
            has_ended: false,
            wanted,
            lost_after,
            placement: Placement::Unknown,
            queue: VecDeque::new(),
            delivered: BTreeMap::new(),
            passes: Passes::default(),
            video_due: None,
            closed_by: None,
            fault: None,
            logged: BTreeMap::new(),
            metrics,
        })
    }

    /// A paced source is read only as fast as its frames fall due.
    pub(super) fn wants_message(&self) -> bool {
        !self.has_ended && !self.is_ready_to_begin() && self.due().is_none()
    }

    /// Returns the error if the source was closed.
    pub(super) fn receive(&mut self, message: SourceMessage, now: Time) -> Option<InputError> {
        match message {
            SourceMessage::Declared(streams) => {
                let has_come = |&stream: &Stream| self.probe.has_seen(stream);
                let awaits_video = streams.iter().any(|stream| stream.is_video() && !has_come(stream));
                self.video_due = awaits_video.then_some(now + WAIT_FOR_VIDEO);
                self.probe.declare(streams);
            }
            SourceMessage::Frame(frame) => self.receive_frame(frame, now),
            SourceMessage::Length(_) => {}
            SourceMessage::Fault(error) => self.set_fault(Some(error.to_string()), now),
            SourceMessage::Ended => self.has_ended = true,
            // The first stream is the video if there is any, and its frames must go on without a hole.
            SourceMessage::Rewound => {
                let length = std::mem::take(&mut self.passes.spans)
                    .into_values()
                    .next()
                    .map(|(first, last)| last - first);
                self.passes.shift += length.unwrap_or_default();
            }
            SourceMessage::Closed(error) => {
                self.metrics.reconnects.with_label_values(&[self.choice.name()]).inc();
                self.log(&error.to_string(), now);
                self.closed_by = self.fault.take().or(Some(error.to_string()));
                (self.probe, self.passes) = (Probe::new(self.wanted.clone()), Passes::default());
                self.video_due = None;
                self.queue.clear();
                self.delivered.clear();
                self.forget_anchor();
                return Some(error);
            }
        }
        None
    }

    fn receive_frame(&mut self, frame: SourceFrame, now: Time) {
        if !self.probe.has_seen_any() {
            self.closed_by = None;
        }
        if frame.stream.is_video() && self.video_due.take().is_some() {
            self.fault.take_if(|fault| fault == NO_SYNC_SAMPLES);
        }
        let span = self.passes.spans.entry(frame.stream).or_insert((frame.pts, frame.pts));
        span.1 = span.1.max(frame.end());
        let frame =
            SourceFrame { pts: frame.pts + self.passes.shift, dts: frame.dts + self.passes.shift, ..frame };
        if self.probe.push(&frame) {
            self.metrics.count_repair(Repair::FormatChange);
        }
        let settling = match self.placement {
            _ if self.spec.location.needs_pacing() => None,
            Placement::Anchored(_) => None,
            Placement::Settling { since, offset } => {
                Some((since, offset.min(TimeOffset::between(frame.dts, now))))
            }
            Placement::Unknown => Some((now, TimeOffset::between(frame.dts, now))),
        };
        if let Some((since, offset)) = settling {
            let has_settled = now - since >= SETTLE;
            self.placement = if has_settled {
                Placement::Anchored(Anchor::new(offset, now))
            } else {
                Placement::Settling { since, offset }
            };
        }
        // Raw pictures are too large to keep, but a copy that lost its first frame would wait for the next sync sample.
        if settling.is_none() || frame.stream != Stream::RawVideo {
            self.queue.push_back(frame);
        }
    }

    /// Lets a paced source begin, with its first picture at `start`.
    pub(super) fn begin_at(&mut self, start: Time, now: Time) {
        let first = self.queue.iter().find(|frame| frame.stream.is_video()).or(self.queue.front());
        if let Some(first) = first.filter(|_| self.is_ready_to_begin()) {
            self.placement = Placement::Anchored(Anchor::new(TimeOffset::between(first.dts, start), now));
        }
    }

    fn is_ready_to_begin(&self) -> bool {
        let is_probed = self.probe.is_complete() || self.has_ended || self.queue.len() >= MOST_QUEUED;
        self.spec.location.needs_pacing()
            && matches!(self.placement, Placement::Unknown)
            && is_probed
            && !self.queue.is_empty()
    }

    pub(super) fn is_probed(&self) -> bool {
        self.probe.is_complete() || self.is_ready_to_begin()
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.has_ended && self.queue.is_empty()
    }

    /// When the next frame falls due.
    pub(super) fn due(&self) -> Option<Time> {
        let Placement::Anchored(anchor) = &self.placement else { return None };
        let next = self.queue.front()?;
        Some(if self.spec.location.needs_pacing() { anchor.offset().to_channel(next.dts) } else { Time::MIN })
    }

    /// The next frame that is due, on the channel's time. `frames` is an encoding channel's grid.
    pub(super) fn next_frame(&mut self, now: Time, frames: Option<Grid>, is_copy: bool) -> Option<Frame> {
        let frame = self.due().filter(|&due| due <= now).and_then(|_| self.queue.pop_front())?;
        let Placement::Anchored(anchor) = &mut self.placement else { return None };
        if let Some(frames) = frames.filter(|_| frame.stream == Stream::RawVideo) {
            anchor.align(frame.pts, frames);
        }
        let step = frames.unwrap_or(Grid::every(std::time::Duration::from_millis(1)));
        anchor.observe(frame.dts, now, (!is_copy).then_some(step));
        let (drift, offset) = (anchor.drift(), anchor.offset());
        self.metrics.drift.with_label_values(&[self.choice.name()]).set(drift.seconds());
        self.delivered.insert(frame.stream, now);
        let (most, lateness) =
            (if is_copy { MOST_DRIFT_OF_A_COPY } else { MOST_DRIFT }, now - offset.to_channel(frame.dts));
        // Drift is measured over seconds, in which a burst could take the channel minutes into the future.
        let drift = if lateness < most.scaled(-2, 1) { lateness } else { drift };
        if drift.abs() > most {
            self.metrics.count_repair(Repair::Reanchored);
            self.placement = Placement::Anchored(Anchor::new(offset + drift, now));
            self.is_reanchored = true;
            return None;
        }
        self.position = self.passes.position(&frame).filter(|_| self.spec.location.is_file());
        Some(offset.map_frame(frame))
    }

    /// Judged by the streams that are `needed`.
    pub(super) fn health(&mut self, now: Time, needed: impl Fn(Stream) -> bool) -> Health {
        if self.is_ready_to_begin() || self.due().is_some_and(|due| due > now) {
            // It has frames in hand, and waits only for us.
            self.delivered.extend(self.queue.iter().map(|frame| (frame.stream, now)));
        }
        if self.fault.is_none() && self.video_due.is_some_and(|due| now > due) {
            self.set_fault(Some(NO_SYNC_SAMPLES.to_owned()), now);
        }
        let newest = self.delivered.values().max().copied();
        if newest.is_none_or(|newest| now - newest > self.lost_after) {
            if newest.is_some() {
                self.delivered.clear();
                self.forget_anchor();
            }
            return Health::Down;
        }
        let flows = |stream| {
            self.delivered.get(stream).is_some_and(|&at| now - at < STREAM_PATIENCE.max(self.lost_after))
        };
        let (flowing, missing): (Vec<&Stream>, Vec<_>) =
            self.wanted.iter().filter(|&&stream| needed(stream)).partition(|&stream| flows(stream));
        match (flowing.is_empty(), missing.is_empty()) {
            (true, _) => Health::Down,
            _ if missing.contains(&&Stream::CodedVideo) => Health::Down,
            (false, false) => Health::Partial,
            (false, true) => Health::Whole,
        }
    }

    pub(super) fn status(&self, health: Health) -> InputStatus {
        let symptom = match health {
            Health::Down => Some("it brings no picture or sound"),
            Health::Partial => Some("one of its tracks is missing"),
            Health::Whole => None,
        };
        let error = self.fault.clone().or(self.closed_by.clone()).or(symptom.map(str::to_owned));
        InputStatus {
            name: self.choice.name(),
            uri: self.spec.location.to_string(),
            up: health > Health::Down,
            received_bytes: self.metrics.received_bytes.with_label_values(&[self.choice.name()]).get(),
            error,
        }
    }

    /// Notes what is wrong with a source that is open, or with `None` that it is right again.
    pub(super) fn set_fault(&mut self, fault: Option<String>, now: Time) {
        fault.iter().for_each(|fault| self.log(fault, now));
        self.fault = fault;
    }

    /// The same thing is logged at most once a minute.
    fn log(&mut self, what: &str, now: Time) {
        self.logged.retain(|_, at| now - *at < LOG_AGAIN_AFTER);
        if !self.logged.contains_key(what) {
            tracing::warn!(input = self.choice.name(), "{}: {what}", self.spec.location);
            self.logged.insert(what.to_owned(), now);
        }
    }

    /// Puts all later frames this much later on the channel's time.
    pub(super) fn delay(&mut self, by: Time) {
        if let Placement::Anchored(anchor) = &mut self.placement {
            anchor.delay(by);
        }
    }

    pub(super) fn forget_anchor(&mut self) {
        self.placement = Placement::Unknown;
        self.is_reanchored = true;
    }
}
