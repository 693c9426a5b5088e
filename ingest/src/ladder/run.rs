//! The ladder itself: builds a run's renditions, gives each of them every frame, and ends them together.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use moofcast_packager::{SegmentSchedule, Time};

use super::captions::{CaptionReorderer, is_cea608};
use super::encodable::Encodable;
use super::rendition::{BoxedRendition, Fill, RunContext};
use super::run_start::{RunEnd, RunStart};
use super::sample_sink::SampleSink;
use super::selection::Selection;
use super::setup::LadderSetup;
use crate::error::Error;
use crate::event::{Event, Run};
use crate::input::Probe;
use crate::media::{ChannelFormat, Frame, Stream};
use crate::metrics::{Metrics, Repair};
use crate::plan::KeyframePlacement;
use crate::timing::StallDetector;

/// A track that ends less than this before the others is not padded: it is only the last frame's overhang.
const MAX_OVERHANG: Time = Time::from_millis(500);

pub(crate) struct Ladder<P> {
    /// In the order of their tracks, each with the stream that it is made of.
    renditions: Vec<(Stream, BoxedRendition<P>)>,
    streams: BTreeSet<Stream>,
    /// One for all renditions, so that they have their keyframes at the same times.
    schedule: SegmentSchedule,
    sink: Arc<SampleSink>,
    /// The stream whose captions are read.
    captioned_stream: Stream,
    captions: CaptionReorderer,
    /// Where each stream's frames end so far.
    stream_ends: BTreeMap<Stream, Time>,
    stalls: StallDetector,
    start: Time,
    is_live: bool,
    metrics: Arc<Metrics>,
}

impl<P: Encodable> Ladder<P> {
    /// `source` tells the formats of what is copied.
    pub(crate) fn new(
        setup: &LadderSetup,
        format: &ChannelFormat,
        source: &Probe<P>,
        start: RunStart,
    ) -> Result<Self, Error> {
        let selection = Selection::new(&setup.renditions, format)?;
        let segments = setup.renditions.segment_grid(format);
        let last_run = start.last_run.unwrap_or_default();
        let captioned_stream = selection.captioned_stream();
        let cc_data = source.example(captioned_stream).map(P::cc_data).unwrap_or_default();
        let mode = selection.mode();
        let run = Run {
            tracks: Vec::new(),
            segments,
            start: start.time,
            is_copy: mode.keyframes == KeyframePlacement::Source,
            // The init segments declare captions, and must not change because the source is not back yet.
            has_cea608: last_run.has_cea608 || cc_data.iter().any(is_cea608),
            has_cea708: last_run.has_cea708 || !cc_data.iter().all(is_cea608),
        };
        let sink = SampleSink::new(
            selection.track_names(),
            run,
            start.high_water,
            start.absence,
            setup.events.clone(),
        );
        let context = RunContext {
            setup,
            mode,
            start: start.time,
            segments,
            monitored_track: selection.monitored_track(),
            sink: sink.clone(),
        };
        let renditions = selection.build(&context, source, &last_run)?;
        let streams: BTreeSet<Stream> = renditions.iter().map(|(stream, _)| *stream).collect();
        Ok(Self {
            renditions,
            stalls: StallDetector::new(streams.iter().copied(), start.time),
            streams,
            schedule: SegmentSchedule::new(segments),
            sink,
            captioned_stream,
            captions: CaptionReorderer::default(),
            stream_ends: BTreeMap::new(),
            start: start.time,
            is_live: context.is_live(),
            metrics: setup.metrics.clone(),
        })
    }

    pub(crate) fn start(&self) -> Time {
        self.start
    }

    /// The streams that its renditions are made of.
    pub(crate) fn streams(&self) -> &BTreeSet<Stream> {
        &self.streams
    }

    /// Whether the frame can go on from those before. If not, a new run must start with it.
    pub(crate) fn accepts(&self, frame: &Frame<P>) -> bool {
        self.renditions.iter().all(|(_, rendition)| rendition.accepts(frame))
    }

    /// Also fills any track whose stream has stalled, up to this frame.
    pub(crate) fn push(&mut self, frame: &Frame<P>) -> Result<(), Error> {
        let stream_end = self.stream_ends.entry(frame.stream).or_insert(Time::MIN);
        *stream_end = frame.end().max(*stream_end);
        self.stalls.push(frame.stream, frame.dts);
        if frame.stream == self.captioned_stream {
            for event in self.captions.push(frame.pts, frame.dts, frame.payload.cc_data()) {
                self.sink.send_event(event);
            }
        }
        for (stream, rendition) in &mut self.renditions {
            if self.stalls.is_stalled(*stream) {
                self.metrics.count_repair(Repair::TrackFilled);
                let fill = if stream.is_video() { Fill::Slate } else { Fill::Padding };
                rendition.fill(frame.dts, fill, &self.schedule)?;
            }
            rendition.push(frame, &self.schedule)?;
        }
        Ok(())
    }

    /// Sends an event in order with the samples.
    pub(crate) fn send_event(&self, event: Event) {
        self.sink.send_event(event);
    }

    /// Puts the slate and silence on every track up to `until`.
    pub(crate) fn fill_with_slate(&mut self, until: Time) -> Result<(), Error> {
        for (stream, rendition) in &mut self.renditions {
            self.stream_ends.insert(*stream, until);
            rendition.fill(until, Fill::Slate, &self.schedule)?;
        }
        Ok(())
    }

    /// Puts the slate and silence on the rest of the segment in progress.
    pub(crate) fn fill_segment_with_slate(&mut self) -> Result<(), Error> {
        self.fill_with_slate(self.schedule.boundary_at_or_after(self.end()))
    }

    fn end(&self) -> Time {
        self.stream_ends.values().copied().max().unwrap_or(self.start)
    }

    /// Pads the tracks to end together, and drains the encoders.
    pub(crate) fn finish(mut self) -> Result<RunEnd, Error> {
        for event in self.captions.finish() {
            self.sink.send_event(event);
        }
        let end = self.end();
        for (stream, rendition) in &mut self.renditions {
            let shortfall = end - self.stream_ends.get(stream).copied().unwrap_or(self.start);
            // A feed that breaks off has not yet sent the audio for its last video frames.
            let allowed = if self.is_live && !stream.is_video() { Time::ZERO } else { MAX_OVERHANG };
            if shortfall > allowed {
                rendition.fill(end, Fill::Padding, &self.schedule)?;
            }
            rendition.finish()?;
        }
        Ok(self.sink.end())
    }
}

#[cfg(test)]
impl<P> Ladder<P> {
    pub(super) fn schedule_mut(&mut self) -> &mut SegmentSchedule {
        &mut self.schedule
    }
}
