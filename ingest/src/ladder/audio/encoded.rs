//! An encoded audio rendition: gives the AAC encoder an unbroken count of samples, in sync with the video.

use std::sync::Arc;

use moofcast_packager::{Grid, SegmentSchedule, Time};

use super::mix::MixMatrix;
use super::output::{AudioOutput, FRAME_LENGTH, SlateSpans, TIMESCALE};
use super::stretch::stretch;
use crate::error::Error;
use crate::gstreamer::{audio_samples, caps_field, clock_time, element};
use crate::ladder::encoder_pipeline::EncoderPipeline;
use crate::ladder::rendition::{Fill, Rendition, RunContext};
use crate::media::{Frame, Layout, SAMPLE_RATE};
use crate::metrics::{Metrics, Repair};
use crate::monitor::AudioMonitor;
use crate::plan::AudioSpec;
use crate::timing::{AudioClock, AudioCorrection};

const DEFAULT_BITRATE_PER_CHANNEL: u32 = 64_000;

pub(crate) struct EncodedAudio {
    pipeline: EncoderPipeline,
    spec: AudioSpec,
    layout: Layout,
    caps: gst::Caps,
    /// In ticks of channel time: where the encoder's input began, and how far it has come.
    start: i64,
    next: i64,
    clock: AudioClock,
    /// Whether the source's audio has been encoded since the start or the last fill.
    is_running: bool,
    slate_spans: SlateSpans,
    monitor: Option<AudioMonitor>,
    metrics: Arc<Metrics>,
}

impl EncodedAudio {
    pub(crate) fn new(
        run: &RunContext,
        track: usize,
        spec: &AudioSpec,
        layout: Layout,
    ) -> Result<Self, Error> {
        // Frames lie on a grid counted from the epoch, so that two encoders make the same ones.
        let start = Grid::of_ticks(FRAME_LENGTH, TIMESCALE).floor(run.start) * i64::from(FRAME_LENGTH);
        let bitrate = spec.bitrate.unwrap_or(DEFAULT_BITRATE_PER_CHANNEL * usize::from(layout) as u32);
        let mut output = AudioOutput::new(run, track, spec, layout, bitrate, start);
        let slate_spans = output.slate_spans.clone();
        let encoder = element("avenc_aac", &[("bitrate", &bitrate.to_string())])?;
        let pipeline = EncoderPipeline::start(run, &spec.name, vec![encoder], move |coded| {
            output.push(&coded);
            Ok(())
        })?;
        Ok(Self {
            pipeline,
            spec: spec.clone(),
            layout,
            caps: raw_caps(layout).parse()?,
            start,
            next: start,
            clock: AudioClock::default(),
            is_running: false,
            slate_spans,
            monitor: run.audio_monitor(spec)?,
            metrics: run.setup.metrics.clone(),
        })
    }

    fn channels(&self) -> usize {
        self.layout.into()
    }

    /// The samples of a frame in our channel layout, if it has any.
    fn mix(&self, frame: &gst::Sample) -> Option<Vec<f32>> {
        let inputs = usize::try_from(caps_field::<i32>(frame, "channels")?).ok()?;
        if inputs == 0 {
            return None;
        }
        let mask = caps_field::<gst::Bitmask>(frame, "channel-mask").map_or(0, |mask| mask.0);
        let matrix = match &self.spec.pick {
            Some(picks) => MixMatrix::picking(inputs, picks),
            None => MixMatrix::by_position(inputs, mask, self.layout),
        };
        let mixed = matrix.apply(&audio_samples(frame)?);
        if mixed.is_empty() { None } else { Some(mixed) }
    }

    fn encode(&mut self, samples: &[f32]) -> Result<(), Error> {
        if samples.is_empty() {
            return Ok(());
        }
        let bytes: Vec<u8> = samples.iter().flat_map(|sample| sample.to_le_bytes()).collect();
        let mut buffer = gst::Buffer::from_mut_slice(bytes);
        buffer.make_mut().set_pts(clock_time(TIMESCALE.time(self.next - self.start)));
        if let Some(monitor) = &self.monitor {
            monitor.push_audio(buffer.clone(), &self.caps, TIMESCALE.time(self.next));
        }
        self.next += (samples.len() / self.channels()) as i64;
        self.pipeline.push(&buffer, &self.caps)
    }

    /// A second at a time.
    fn encode_silence(&mut self, until: i64) -> Result<(), Error> {
        while self.next < until {
            let length = (until - self.next).min(SAMPLE_RATE.into()) as usize;
            self.encode(&vec![0.0; length * self.channels()])?;
        }
        Ok(())
    }

    /// A correction before the audio is running only gets it into place, and is no repair.
    fn count_if_running(&self, repair: Repair) {
        if self.is_running {
            self.metrics.count_repair(repair);
        }
    }
}

fn raw_caps(layout: Layout) -> String {
    let channels = usize::from(layout);
    let caps =
        format!("audio/x-raw, format=F32LE, layout=interleaved, rate={SAMPLE_RATE}, channels={channels}");
    match layout {
        Layout::Mono => caps,
        Layout::Stereo | Layout::Surround => {
            format!("{caps}, channel-mask=(bitmask){:#x}", (1 << channels) - 1)
        }
    }
}

impl Rendition<gst::Sample> for EncodedAudio {
    fn push(&mut self, frame: &Frame, _schedule: &SegmentSchedule) -> Result<(), Error> {
        if frame.stream != self.spec.stream() {
            return Ok(());
        }
        let Some(samples) = self.mix(&frame.payload) else { return Ok(()) };
        let channels = self.channels();
        let length = samples.len() / channels;
        let due = TIMESCALE.ticks(frame.pts + self.spec.delay);
        match self.clock.correct(due - self.next, length) {
            AudioCorrection::None => self.encode(&samples)?,
            AudioCorrection::Insert(count) => {
                self.count_if_running(Repair::AudioInserted);
                self.encode_silence(self.next + count)?;
                self.encode(&samples)?;
            }
            AudioCorrection::Skip(count) => {
                self.count_if_running(Repair::AudioDropped);
                self.encode(&samples[count * channels..])?;
                if count == length {
                    return Ok(());
                }
            }
            AudioCorrection::Stretch(new_length) => {
                self.count_if_running(Repair::AudioStretched);
                self.encode(&stretch(&samples, channels, new_length))?;
            }
        }
        self.is_running = true;
        Ok(())
    }

    fn fill(&mut self, until: Time, fill: Fill, _schedule: &SegmentSchedule) -> Result<(), Error> {
        let until = TIMESCALE.ticks(until);
        if until <= self.next {
            return Ok(());
        }
        if fill == Fill::Slate {
            self.slate_spans.lock().push_back(self.next..until);
        }
        self.clock.interrupt();
        self.is_running = false;
        self.encode_silence(until)
    }

    fn finish(&mut self) -> Result<(), Error> {
        self.pipeline.finish()
    }
}
