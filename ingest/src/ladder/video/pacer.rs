//! Converts video to a constant frame rate, by repeating or dropping frames, and places its keyframes.
//!
//! The encoder gets one frame for each *slot* of its track's timeline. Beside copied video there is no
//! conversion: slots and keyframes are the source's.

use std::collections::VecDeque;
use std::sync::Arc;

use moofcast_packager::{FrameRate, SegmentSchedule, Time};

use crate::ladder::keyframe_requests::KeyframeLimiter;
use crate::ladder::rendition::{Fill, RunContext};
use crate::media::{Frame, Payload, Stream};
use crate::metrics::{Metrics, Repair};
use crate::plan::{KeyframePlacement, VideoSpec};

/// Keyframes of the copied video that are remembered while its decoder gives no frames.
const MAX_PENDING_KEYFRAMES: usize = 1024;

/// Where a frame goes on its track's timeline.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Slot {
    pub start: Time,
    pub end: Time,
    pub is_keyframe: bool,
    pub is_slate: bool,
}

pub(crate) enum PacerAction<P> {
    /// This frame's captions go out with the next frames that are encoded, even if it is dropped.
    QueueCaptions(P),
    Encode {
        frame: P,
        slot: Slot,
        /// Whether it is in the half-rate track too. Without temporal layers, each frame is.
        is_base_layer: bool,
    },
}

/// After each call, its user takes what is to be done from [`FramePacer::next_action`].
pub(crate) struct FramePacer<P> {
    rate: FrameRate,
    placement: KeyframePlacement,
    /// The start of the next slot.
    next_slot: Time,
    /// What the next slot gets unless a newer frame comes.
    current: Option<CurrentFrame<P>>,
    /// `None` for a file.
    slate: Option<P>,
    /// The PTS of the copied video's keyframes that no slot has reached yet.
    source_keyframes: VecDeque<Time>,
    limiter: KeyframeLimiter,
    has_temporal_layers: bool,
    /// Whether the next slot falls in the upper of two temporal layers.
    is_upper_layer_next: bool,
    actions: VecDeque<PacerAction<P>>,
    metrics: Arc<Metrics>,
}

struct CurrentFrame<P> {
    payload: P,
    is_slate: bool,
}

impl<P: Payload> FramePacer<P> {
    pub(crate) fn new(run: &RunContext, spec: &VideoSpec, rate: FrameRate, slate: Option<P>) -> Self {
        Self {
            rate,
            placement: run.mode.keyframes,
            next_slot: run.start,
            current: None,
            slate,
            source_keyframes: VecDeque::new(),
            limiter: run
                .setup
                .live
                .as_ref()
                .map(|live| live.keyframe_requests.limiter_for(spec))
                .unwrap_or_default(),
            has_temporal_layers: spec.hevc.half_rate.is_some(),
            is_upper_layer_next: false,
            actions: VecDeque::new(),
            metrics: run.setup.metrics.clone(),
        }
    }

    pub(crate) fn next_action(&mut self) -> Option<PacerAction<P>> {
        self.actions.pop_front()
    }

    /// Takes a frame of any stream.
    pub(crate) fn push(&mut self, frame: &Frame<P>, schedule: &SegmentSchedule) {
        match self.placement {
            KeyframePlacement::Schedule if frame.stream == Stream::RawVideo => {
                self.push_on_grid(frame, schedule)
            }
            KeyframePlacement::Schedule => {}
            KeyframePlacement::Source => self.push_beside_copy(frame),
        }
    }

    /// Fills the slots that end by `until`.
    pub(crate) fn fill(&mut self, until: Time, fill: Fill, schedule: &SegmentSchedule) {
        if let Some(slate) = &self.slate
            && (fill == Fill::Slate || self.current.is_none())
        {
            self.current = Some(CurrentFrame { payload: slate.clone(), is_slate: true });
        }
        if self.placement == KeyframePlacement::Source || self.current.is_none() {
            return;
        }
        while self.rate.grid().after(self.next_slot) <= until {
            self.encode_grid_slot(schedule);
        }
    }

    pub(crate) fn finish(&mut self) {
        if self.placement == KeyframePlacement::Source {
            // The decoder may still hold a keyframe with which the copy has begun a segment.
            let last = self.source_keyframes.back().map_or(self.next_slot, |&pts| pts.max(self.next_slot));
            self.hold_until(last + self.rate.grid().step());
        }
    }

    fn push_on_grid(&mut self, frame: &Frame<P>, schedule: &SegmentSchedule) {
        // Over half a frame, so that jitter at a slot's edge does not repeat one frame and drop the next.
        let margin = |duration: Time| duration.scaled(3, 5);
        let step = self.rate.grid().step();
        // It is no repair to convert another frame rate, or to get into place after a start or the slate.
        let is_running = self.current.as_ref().is_some_and(|current| !current.is_slate);
        let is_repair = is_running && frame.payload.frame_rate() == Some(self.rate);

        if frame.pts < self.next_slot - margin(frame.duration.min(step)) {
            if is_repair {
                self.metrics.count_repair(Repair::FrameDropped);
            }
            self.actions.push_back(PacerAction::QueueCaptions(frame.payload.clone()));
            return;
        }
        self.cover_start_with(frame);
        while frame.pts > self.next_slot + margin(step) {
            if is_repair {
                self.metrics.count_repair(Repair::FrameRepeated);
            }
            self.encode_grid_slot(schedule);
        }
        self.make_current(frame);
        self.encode_grid_slot(schedule);
    }

    fn encode_grid_slot(&mut self, schedule: &SegmentSchedule) {
        let frames = self.rate.grid();
        // A boundary that was moved may lie between two of this rendition's frames.
        let boundary = schedule.boundary_at_or_before(self.next_slot);
        let begins_segment = frames.time(frames.ceil(boundary)) == self.next_slot;
        self.encode_slot(frames.after(self.next_slot), begins_segment);
    }

    fn push_beside_copy(&mut self, frame: &Frame<P>) {
        if frame.stream == Stream::CodedVideo && frame.is_keyframe {
            if self.source_keyframes.len() < MAX_PENDING_KEYFRAMES {
                self.source_keyframes.push_back(frame.pts);
            }
        } else if frame.stream == Stream::RawVideo && frame.pts >= self.next_slot {
            self.cover_start_with(frame);
            // A frame's duration is known only from the next one.
            self.hold_until(frame.pts);
            self.make_current(frame);
        }
    }

    /// Beside copied video, encodes the current frame up to `end`, and again at each of the source's
    /// keyframes that decoded to no frame.
    fn hold_until(&mut self, end: Time) {
        if self.current.is_none() {
            return;
        }
        let keyframes = self.source_keyframes.iter().copied().filter(|&pts| pts < end);
        let slot_ends: Vec<Time> = keyframes.chain([end]).collect();
        for slot_end in slot_ends {
            if slot_end > self.next_slot {
                let reached = self.source_keyframes.partition_point(|&pts| pts <= self.next_slot);
                self.source_keyframes.drain(..reached);
                self.encode_slot(slot_end, reached > 0);
            }
        }
    }

    /// A run's first frame also stands in for any slots before it.
    fn cover_start_with(&mut self, frame: &Frame<P>) {
        if self.current.is_none() {
            self.current = Some(CurrentFrame { payload: frame.payload.clone(), is_slate: false });
        }
    }

    fn make_current(&mut self, frame: &Frame<P>) {
        self.actions.push_back(PacerAction::QueueCaptions(frame.payload.clone()));
        self.current = Some(CurrentFrame { payload: frame.payload.clone(), is_slate: false });
    }

    /// Has the current frame encoded for the next slot, which ends at `end`.
    fn encode_slot(&mut self, end: Time, begins_segment: bool) {
        let Some(current) = &self.current else { return };
        let start = self.next_slot;
        let is_base_layer = begins_segment || !self.is_upper_layer_next;
        // A requested keyframe waits for the base layer, so that its frames stay evenly spaced.
        let is_keyframe = is_base_layer && self.limiter.decide(start, begins_segment);
        let slot = Slot { start, end, is_keyframe, is_slate: current.is_slate };
        self.actions.push_back(PacerAction::Encode { frame: current.payload.clone(), slot, is_base_layer });
        self.next_slot = end;
        self.is_upper_layer_next = self.has_temporal_layers && is_base_layer;
    }
}
