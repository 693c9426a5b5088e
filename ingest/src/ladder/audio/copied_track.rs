//! The timeline of copied audio. Frames are counted: a gap is filled with silent frames, and an overlap
//! is dropped.

use std::sync::Arc;

use bytes::Bytes;
use moofcast_packager::{Aac, Bitrate, Format, Grid, Sample, Time, Track};

use crate::ladder::rendition::{Fill, RunContext};
use crate::ladder::sample_sink::SampleSink;
use crate::metrics::{Metrics, Repair};
use crate::plan::{AudioSpec, Timebase};

/// Its timestamps are in ticks of the sample rate.
pub(crate) struct CopiedAudioTrack {
    index: usize,
    sink: Arc<SampleSink>,
    aac: Aac,
    delay: Time,
    /// `None` for a channel layout that has no silent frame. Such a track keeps its gaps.
    silence: Option<Bytes>,
    /// From here on the track has no gap.
    start: i64,
    /// The DTS of the next frame, once the phase is set.
    next: Option<i64>,
    /// Until a frame has been copied, silence and drops only get the track into place, and are no repairs.
    has_copied: bool,
    metrics: Arc<Metrics>,
}

impl CopiedAudioTrack {
    pub(crate) fn new(run: &RunContext, index: usize, spec: &AudioSpec, aac: Aac) -> Self {
        let timescale = aac.sample_rate;
        let declared = spec.bitrate.unwrap_or(0);
        let track = Track {
            timescale,
            language: spec.language.clone(),
            bitrate: Bitrate { average: declared, peak: declared },
            format: Format::Audio(aac.clone()),
        };
        run.sink.describe(index, track);
        // Live, frames lie on a grid counted from the epoch, as filler's do. Else the source sets the phase.
        let is_on_grid = run.is_live() && run.mode.timebase == Timebase::Channel;
        let first_on_grid =
            Grid::of_ticks(aac.frame_length, timescale).ceil(run.start) * i64::from(aac.frame_length);
        Self {
            index,
            sink: run.sink.clone(),
            delay: spec.delay,
            silence: aac.silent_frame(),
            aac,
            start: timescale.ticks(run.start),
            next: is_on_grid.then_some(first_on_grid),
            has_copied: false,
            metrics: run.setup.metrics.clone(),
        }
    }

    pub(crate) fn aac(&self) -> &Aac {
        &self.aac
    }

    /// `on_sample` sees each sample that is sent, silence included.
    pub(crate) fn push(&mut self, pts: Time, data: Bytes, on_sample: impl Fn(&Sample)) {
        let due = self.aac.sample_rate.ticks(pts + self.delay);
        let before = self.next_dts(due);
        let dts = self.send_silence(due, Fill::Padding, &on_sample);
        if dts > before && self.has_copied {
            self.metrics.count_repair(Repair::AudioInserted);
        }
        if dts - due <= self.tolerance() {
            let sample = Sample::new(dts, self.aac.frame_length, data);
            self.next = Some(sample.end());
            self.has_copied = true;
            self.send(sample, &on_sample);
        } else if self.has_copied {
            self.metrics.count_repair(Repair::AudioDropped);
        }
    }

    pub(crate) fn fill(&mut self, until: Time, fill: Fill, on_sample: impl Fn(&Sample)) {
        self.send_silence(self.aac.sample_rate.ticks(until), fill, &on_sample);
    }

    /// Over half a frame, so that jitter does not add one frame and drop the next.
    fn tolerance(&self) -> i64 {
        i64::from(self.aac.frame_length) * 3 / 5
    }

    /// If the phase is not set yet, it is that of a frame which is due at `due`.
    fn next_dts(&self, due: i64) -> i64 {
        let length = i64::from(self.aac.frame_length);
        let frames_since_start = (due - self.start).max(0) / length;
        self.next.unwrap_or(due - frames_since_start * length)
    }

    /// Sends silent frames until the next frame's DTS is about `due`, and returns that DTS.
    fn send_silence(&mut self, due: i64, fill: Fill, on_sample: &impl Fn(&Sample)) -> i64 {
        let mut dts = self.next_dts(due);
        while due - dts > self.tolerance() {
            if let Some(silence) = &self.silence {
                let sample = Sample::new(dts, self.aac.frame_length, silence.clone());
                self.send(Sample { slate: fill == Fill::Slate, ..sample }, on_sample);
            }
            dts += i64::from(self.aac.frame_length);
        }
        self.next = Some(dts);
        dts
    }

    fn send(&self, sample: Sample, on_sample: &impl Fn(&Sample)) {
        on_sample(&sample);
        self.sink.send_sample(self.index, sample);
    }
}
