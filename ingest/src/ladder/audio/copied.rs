//! AAC as it came. Frames are counted; a hole is filled with silent frames, and an overlap left out.

use std::sync::Arc;

use bytes::Bytes;
use moofcast_packager::{Aac, Bitrate, Format, Grid, Sample, Time, Track};

use crate::error::Error;
use crate::gstreamer::{caps_field, codec_data, shared_bytes};
use crate::ladder::rendition::{Rendition, RunContext};
use crate::ladder::sample_sink::SampleSink;
use crate::media::Frame;
use crate::metrics::{Metrics, Repair};
use crate::monitor::AudioMonitor;
use crate::plan::AudioSpec;

pub(crate) struct CopiedAudio {
    track: usize,
    outlet: Arc<SampleSink>,
    spec: AudioSpec,
    aac: Aac,
    /// The source's, once it has given a frame.
    caps: Option<gst::Caps>,
    silence: Option<Bytes>,
    /// The tick from which the track has no hole.
    start: i64,
    /// The tick of the next frame, once the phase is set.
    next: Option<i64>,
    /// Until the first frame is copied, it is only getting into place.
    has_begun: bool,
    watch: Option<AudioMonitor>,
    metrics: Arc<Metrics>,
}

pub(crate) fn describe(sample: &gst::Sample) -> Result<Aac, Error> {
    let channels = caps_field::<i32>(sample, "channels").map_or(2, |channels| channels as u16);
    Aac::new(codec_data(sample).unwrap_or_default(), channels)
        .map_err(|error| Error::Source(error.to_string()))
}

impl CopiedAudio {
    pub(in crate::ladder) fn new(
        run: &RunContext,
        track: usize,
        spec: &AudioSpec,
        aac: Aac,
    ) -> Result<Self, Error> {
        let declared = spec.bitrate.unwrap_or(0);
        let (timescale, bitrate) = (aac.sample_rate, Bitrate { average: declared, peak: declared });
        run.outlet.describe(
            track,
            Track { timescale, language: spec.language.clone(), bitrate, format: Format::Audio(aac.clone()) },
        );
        // In an encoding channel frames lie on a grid counted from the epoch, as filler's do.
        let on_grid =
            Grid::of_ticks(aac.frame_length, timescale).ceil(run.start) * i64::from(aac.frame_length);
        Ok(Self {
            track,
            outlet: run.outlet.clone(),
            spec: spec.clone(),
            silence: aac.silent_frame(),
            start: timescale.ticks(run.start),
            next: (run.is_live() && !run.is_copy).then_some(on_grid),
            has_begun: false,
            aac,
            watch: run.sound_watch(spec)?,
            caps: None,
            metrics: run.setting.metrics.clone(),
        })
    }

    fn emit(&mut self, dts: i64, data: Bytes, slate: bool) {
        if let Some((watch, caps)) = self.watch.as_ref().zip(self.caps.as_ref()) {
            watch.push_audio(gst::Buffer::from_slice(data.clone()), caps, self.aac.sample_rate.time(dts));
        }
        let sample = Sample { slate, ..Sample::new(dts, self.aac.frame_length, data) };
        self.next = Some(sample.end());
        self.outlet.send(self.track, sample);
    }

    /// Adds silent frames until `due` is about where the next frame goes, and returns that tick.
    fn catch_up(&mut self, due: i64, is_slate: bool) -> i64 {
        let length = i64::from(self.aac.frame_length);
        let mut next = self.next.unwrap_or(due - (due - self.start).max(0) / length * length);
        // Over half a frame, so that jitter does not add one frame and drop the next.
        while due - next > length * 3 / 5 {
            // A layout that has no silent frame keeps its hole.
            self.silence.clone().into_iter().for_each(|silence| self.emit(next, silence, is_slate));
            next += length;
        }
        *self.next.insert(next)
    }
}

impl Rendition for CopiedAudio {
    fn accepts(&self, frame: &Frame) -> bool {
        let shape = |aac: &Aac| (aac.sample_rate, aac.channels, aac.frame_length);
        frame.stream != self.spec.stream()
            || describe(&frame.payload).map_or(true, |aac| shape(&aac) == shape(&self.aac))
    }

    fn push(&mut self, frame: &Frame) -> Result<(), Error> {
        let Some(data) = frame
            .payload
            .buffer_owned()
            .filter(|_| frame.stream == self.spec.stream())
            .and_then(shared_bytes)
        else {
            return Ok(());
        };
        if self.caps.is_none() {
            self.caps = frame.payload.caps_owned();
        }
        let (due, before) = (self.aac.sample_rate.ticks(frame.pts + self.spec.delay), self.next);
        let next = self.catch_up(due, false);
        if self.has_begun && before.is_some_and(|before| before < next) {
            self.metrics.count_repair(Repair::AudioInserted);
        }
        if next - due <= i64::from(self.aac.frame_length) * 3 / 5 {
            self.emit(next, data, false);
            self.has_begun = true;
        } else if self.has_begun {
            self.metrics.count_repair(Repair::AudioDropped);
        }
        Ok(())
    }

    fn fill(&mut self, until: Time, is_slate: bool) -> Result<(), Error> {
        self.catch_up(self.aac.sample_rate.ticks(until), is_slate);
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Error> {
        Ok(())
    }
}
