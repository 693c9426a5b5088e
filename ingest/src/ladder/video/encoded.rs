//! An encoded video rendition: gives the encoder one picture for each frame of the timeline.

use std::collections::VecDeque;
use std::sync::Arc;

use moofcast_packager::{Grid, Time};

use super::backlog::Slot;
use super::encoder::VideoEncoder;
use crate::error::Error;
use crate::gstreamer;
use crate::ladder::keyframe_requests::Forcing;
use crate::ladder::rendition::{Rendition, RunContext};
use crate::media::{Frame, Stream, VideoFormat};
use crate::metrics::{Metrics, Repair};
use crate::monitor::VideoMonitor;
use crate::plan::VideoSpec;

pub(crate) struct EncodedVideo {
    encoder: VideoEncoder,
    format: VideoFormat,
    /// The start of the next slot.
    next: Time,
    pace: Pace,
    forcing: Forcing,
    has_layers: bool,
    /// Whether the next picture falls in the upper of two temporal layers.
    is_upper: bool,
    /// What was shown last, and whether that was the slate.
    shown: Option<(gst::Sample, bool)>,
    slate: Option<gst::Sample>,
    watch: Option<VideoMonitor>,
    metrics: Arc<Metrics>,
}

enum Pace {
    /// Slots lie on the frame grid, and sync samples on the segment grid.
    Grid { segments: Grid },
    /// Beside copied video: slots and sync samples are the source's. These of them are still to come.
    Source { syncs: VecDeque<Time> },
}

impl EncodedVideo {
    pub(in crate::ladder) fn new(
        run: &RunContext,
        track: usize,
        spec: &VideoSpec,
        channel: VideoFormat,
    ) -> Result<Self, Error> {
        let format = spec.format(channel);
        if run.segments.snapped_to(spec.slowest_frame_grid(channel)).step() != run.segments.step() {
            return Err(Error::Setup(format!(
                "a segment is not a whole number of frames of {}; each frame rate must be a multiple of the lowest",
                spec.name
            )));
        }
        Ok(Self {
            encoder: VideoEncoder::new(run, track, spec, format)?,
            format,
            next: run.start,
            pace: if run.is_copy {
                Pace::Source { syncs: VecDeque::new() }
            } else {
                Pace::Grid { segments: run.segments }
            },
            forcing: run
                .setting
                .live
                .as_ref()
                .map(|live| live.keyframe_requests.of(spec))
                .unwrap_or_default(),
            has_layers: spec.hevc.half_rate.is_some(),
            is_upper: false,
            shown: None,
            slate: run.setting.live.as_ref().map(|live| live.slate.picture(channel)).transpose()?,
            watch: run.picture_watch(track, spec, format, None)?,
            metrics: run.setting.metrics.clone(),
        })
    }

    /// Encodes what is shown, from the next slot to `end`.
    fn encode(&mut self, end: Time) -> Result<(), Error> {
        let Some((picture, is_slate)) = &self.shown else { return Ok(()) };
        let start = std::mem::replace(&mut self.next, end);
        let is_due = match &mut self.pace {
            Pace::Grid { segments } => segments.time(segments.floor(start)) == start,
            Pace::Source { syncs } => syncs.drain(..syncs.partition_point(|&sync| sync <= start)).count() > 0,
        };
        // A request waits for the lower layer, whose pictures stay evenly spaced.
        let is_lower = is_due || !self.is_upper;
        let is_sync = is_lower && self.forcing.is_sync(start, is_due);
        self.is_upper = self.has_layers && is_lower;
        self.watch.iter_mut().for_each(|watch| watch.push_video(picture, start));
        self.encoder.push(picture, Slot { start, end, is_sync, is_slate: *is_slate }, is_lower)
    }

    fn encode_frame(&mut self) -> Result<(), Error> {
        self.encode(self.format.rate.grid().after(self.next))
    }

    /// Repeats or drops pictures to meet the grid. The margin is over half a frame, so that jitter
    /// at a slot's edge does not repeat one picture and drop the next.
    fn push_on_grid(&mut self, frame: &Frame) -> Result<(), Error> {
        let step = self.format.rate.grid().step();
        let is_our_rate = gstreamer::frame_rate(&frame.payload) == Some(self.format.rate);
        // Until then it is only getting into place.
        let has_begun = self.shown.as_ref().is_some_and(|(_, is_slate)| !is_slate);
        if frame.pts < self.next - frame.duration.min(step).scaled(3, 5) {
            if is_our_rate && has_begun {
                self.metrics.count_repair(Repair::FrameDropped);
            }
            self.encoder.relay_captions(&frame.payload);
            return Ok(());
        }
        self.shown.get_or_insert((frame.payload.clone(), false));
        while frame.pts > self.next + step.scaled(3, 5) {
            if is_our_rate && has_begun {
                self.metrics.count_repair(Repair::FrameRepeated);
            }
            self.encode_frame()?;
        }
        self.show(frame);
        self.encode_frame()
    }

    /// Beside copied video, encodes what is shown up to `end`, and again at each of the source's
    /// keyframes that gave no picture.
    fn hold_until(&mut self, end: Time) -> Result<(), Error> {
        let Pace::Source { syncs } = &self.pace else { return Ok(()) };
        let ends: Vec<Time> = syncs.iter().copied().filter(|&sync| sync < end).chain([end]).collect();
        for end in ends {
            if end > self.next {
                self.encode(end)?;
            }
        }
        Ok(())
    }

    fn show(&mut self, frame: &Frame) {
        self.encoder.relay_captions(&frame.payload);
        self.shown = Some((frame.payload.clone(), false));
    }
}

impl Rendition for EncodedVideo {
    fn push(&mut self, frame: &Frame) -> Result<(), Error> {
        match (&mut self.pace, frame.stream) {
            (Pace::Grid { .. }, Stream::RawVideo) => self.push_on_grid(frame)?,
            (Pace::Source { syncs }, Stream::CodedVideo) if frame.is_keyframe && syncs.len() < 1024 => {
                syncs.push_back(frame.pts)
            }
            (Pace::Source { .. }, Stream::RawVideo) if frame.pts >= self.next => {
                // A picture's length is known only from the next one.
                self.shown.get_or_insert((frame.payload.clone(), false));
                self.hold_until(frame.pts)?;
                self.show(frame);
            }
            _ => {}
        }
        Ok(())
    }

    fn fill(&mut self, until: Time, is_slate: bool) -> Result<(), Error> {
        if let Some(slate) = self.slate.as_ref().filter(|_| is_slate || self.shown.is_none()) {
            self.shown = Some((slate.clone(), true));
        }
        let frames = self.format.rate.grid();
        while matches!(self.pace, Pace::Grid { .. })
            && self.shown.is_some()
            && frames.after(self.next) <= until
        {
            self.encode_frame()?;
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        if let Pace::Source { syncs } = &self.pace {
            // The decoder may still hold a keyframe with which the copy has begun a segment.
            let last = syncs.back().map_or(self.next, |&sync| sync.max(self.next));
            self.hold_until(last + self.format.rate.grid().step())?;
        }
        self.encoder.finish()
    }
}
