//! One input's map from source time to channel time. Nothing else shifts a live input's timestamps.
//!
//! A frame passes it twice. When it arrives, [`TimeMap::unloop`] puts it after the earlier passes
//! through a looped file. When it is due, [`TimeMap::map_frame`] applies the anchor's offset.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use moofcast_packager::{Grid, Time};

use super::anchor::Anchor;
use super::offset::TimeOffset;
use crate::media::{Frame, SourceFrame, SourceTime, Stream};
use crate::plan::Timebase;

/// A source's first frames come in a burst, so it is watched this long before it is anchored.
const SETTLING_TIME: Time = Time::from_millis(300);
/// On the channel's timebase, drift is slewed away. Past this the source is anchored again.
const MAX_SLEWED_DRIFT: Time = Time::from_secs(1);
/// A copy cannot be slewed, and anchoring it again costs a discontinuity, so it is allowed more.
const MAX_UNSLEWED_DRIFT: Time = Time::from_secs(3);
/// Without a frame grid, drift is corrected in multiples of this.
const FINEST_CORRECTION: Duration = Duration::from_millis(1);

pub(crate) struct TimeMap {
    timebase: Timebase,
    anchoring: Anchoring,
    has_discontinuity: bool,
    /// The length of all earlier passes through a looped file.
    looped: Time,
    /// From the first PTS of each stream in this pass to where it ends so far.
    spans: BTreeMap<Stream, Range<SourceTime>>,
}

enum Anchoring {
    None,
    /// A live source is being watched for the frame that is least late.
    Settling {
        since: Time,
        min_offset: TimeOffset,
    },
    Anchored(Anchor),
}

impl TimeMap {
    pub(crate) fn new(timebase: Timebase) -> Self {
        Self {
            timebase,
            anchoring: Anchoring::None,
            has_discontinuity: false,
            looped: Time::ZERO,
            spans: BTreeMap::new(),
        }
    }

    /// The source was closed, and its time will start anew.
    pub(crate) fn reset(&mut self) {
        *self = Self { has_discontinuity: true, ..Self::new(self.timebase) };
    }

    /// Makes one timeline of the passes through a looped file.
    pub(crate) fn unloop<P>(&mut self, frame: SourceFrame<P>) -> SourceFrame<P> {
        let span = self.spans.entry(frame.stream).or_insert(frame.pts..frame.pts);
        span.end = span.end.max(frame.end());
        SourceFrame { pts: frame.pts + self.looped, dts: frame.dts + self.looped, ..frame }
    }

    /// The file starts again from its first timestamps.
    pub(crate) fn rewind(&mut self) {
        // The first stream is the video if there is any, and its frames must go on without a gap.
        if let Some(span) = self.spans.values().next() {
            self.looped += span.end - span.start;
        }
        self.spans.clear();
    }

    /// Where in its file an unlooped frame lies, if it is of the first stream.
    pub(crate) fn file_position<P>(&self, frame: &SourceFrame<P>) -> Option<Time> {
        let (&stream, span) = self.spans.first_key_value()?;
        (frame.stream == stream).then_some(frame.dts - self.looped - span.start)
    }

    pub(crate) fn is_anchored(&self) -> bool {
        self.offset().is_some()
    }

    /// Notes the arrival of a live source's frame, and anchors the source once it has settled.
    pub(crate) fn settle(&mut self, dts: SourceTime, now: Time) {
        let offset = TimeOffset::between(dts, now);
        let (since, min_offset) = match self.anchoring {
            Anchoring::None => (now, offset),
            Anchoring::Settling { since, min_offset } => (since, min_offset.min(offset)),
            Anchoring::Anchored(_) => return,
        };
        self.anchoring = if now - since >= SETTLING_TIME {
            Anchoring::Anchored(Anchor::new(min_offset, now))
        } else {
            Anchoring::Settling { since, min_offset }
        };
    }

    /// Anchors a source whose pace we set, with `source` at `channel`.
    pub(crate) fn anchor(&mut self, source: SourceTime, channel: Time, now: Time) {
        self.anchoring = Anchoring::Anchored(Anchor::new(TimeOffset::between(source, channel), now));
    }

    pub(crate) fn forget_anchor(&mut self) {
        self.anchoring = Anchoring::None;
        self.has_discontinuity = true;
    }

    /// Whether an anchor was forgotten or replaced since the last call.
    pub(crate) fn take_discontinuity(&mut self) -> bool {
        std::mem::take(&mut self.has_discontinuity)
    }

    /// `None` until the source is anchored.
    pub(crate) fn to_channel(&self, time: SourceTime) -> Option<Time> {
        Some(self.offset()?.to_channel(time))
    }

    /// `None` until the source is anchored.
    pub(crate) fn map_frame<P>(&self, frame: SourceFrame<P>) -> Option<Frame<P>> {
        Some(self.offset()?.map_frame(frame))
    }

    fn offset(&self) -> Option<TimeOffset> {
        match &self.anchoring {
            Anchoring::Anchored(anchor) => Some(anchor.offset()),
            Anchoring::None | Anchoring::Settling { .. } => None,
        }
    }

    /// Measures drift by a frame that goes out `now`, and corrects it if the timebase allows.
    /// Returns the drift, or `None` if the source is not anchored.
    pub(crate) fn follow_drift<P>(
        &mut self,
        frame: &SourceFrame<P>,
        now: Time,
        frame_grid: Option<Grid>,
    ) -> Option<Time> {
        let Anchoring::Anchored(anchor) = &mut self.anchoring else { return None };
        let correction_step = match self.timebase {
            Timebase::Channel => {
                if let Some(frame_grid) = frame_grid
                    && frame.stream == Stream::RawVideo
                {
                    anchor.align(frame.pts, frame_grid);
                }
                Some(frame_grid.unwrap_or(Grid::every(FINEST_CORRECTION)))
            }
            Timebase::Source => None,
        };
        anchor.observe(frame.dts, now, correction_step);
        Some(anchor.drift())
    }

    /// Anchors the source again if it has drifted too far. Returns whether it did.
    pub(crate) fn reanchor_if_adrift(&mut self, dts: SourceTime, now: Time) -> bool {
        let Anchoring::Anchored(anchor) = &mut self.anchoring else { return false };
        let max_drift = match self.timebase {
            Timebase::Channel => MAX_SLEWED_DRIFT,
            Timebase::Source => MAX_UNSLEWED_DRIFT,
        };
        // Drift is measured over seconds, in which a burst could take the channel minutes into the future.
        let lateness = now - anchor.offset().to_channel(dts);
        let is_far_ahead = lateness < max_drift.scaled(-2, 1);
        let error = if is_far_ahead { lateness } else { anchor.drift() };
        if error.abs() <= max_drift {
            return false;
        }
        *anchor = Anchor::new(anchor.offset() + error, now);
        self.has_discontinuity = true;
        true
    }

    /// Puts the source later on channel time: all frames to come, and these that are mapped already.
    pub(crate) fn delay<'a, P: 'a>(&mut self, by: Time, mapped: impl IntoIterator<Item = &'a mut Frame<P>>) {
        if let Anchoring::Anchored(anchor) = &mut self.anchoring {
            anchor.delay(by);
        }
        for frame in mapped {
            frame.pts += by;
            frame.dts += by;
        }
    }
}
