//! An encoded audio rendition: gives the encoder an unbroken count of samples, in step with the picture.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use moofcast_packager::{Aac, Bitrate, Format, Grid, Sample, Time, Timescale, Track};
use parking_lot::Mutex;

use super::mix::{Mix, stretch};
use crate::error::Error;
use crate::gstreamer::{audio_samples, caps_field, clock_time, codec_data, element, shared_bytes};
use crate::ladder::encoder::Encoder;
use crate::ladder::rendition::{Rendition, RunContext};
use crate::media::{Frame, Layout, SAMPLE_RATE};
use crate::metrics::{Metrics, Repair};
use crate::monitor::AudioMonitor;
use crate::plan::AudioSpec;
use crate::timing::{AudioClock, Correction};

const TIMESCALE: Timescale = Timescale::new(SAMPLE_RATE).expect("not zero");
const FRAME_LENGTH: u32 = 1024;
/// `avenc_aac` puts out this many samples before its first input, and does not say so.
const PRIMING: i64 = 1024;
const BITRATE_PER_CHANNEL: u32 = 64_000;

pub(crate) struct EncodedAudio {
    encoder: Encoder,
    spec: AudioSpec,
    layout: Layout,
    caps: gst::Caps,
    /// In samples of the channel's time: where the encoder's input began, and how far it has come.
    first: i64,
    next: i64,
    clock: AudioClock,
    has_sound: bool,
    /// The spans of silence that stand in for a lost input, until the encoder has passed them.
    slate: Arc<Mutex<VecDeque<Range<i64>>>>,
    watch: Option<AudioMonitor>,
    metrics: Arc<Metrics>,
}

impl EncodedAudio {
    pub(in crate::ladder) fn new(
        run: &RunContext,
        track: usize,
        spec: &AudioSpec,
        layout: Layout,
    ) -> Result<Self, Error> {
        // Frames lie on a grid counted from the epoch, so that two encoders make the same ones.
        let first = Grid::of_ticks(FRAME_LENGTH, TIMESCALE).floor(run.start) * i64::from(FRAME_LENGTH);
        let channels = usize::from(layout);
        let average = spec.bitrate.unwrap_or(BITRATE_PER_CHANNEL * channels as u32);
        let slate: Arc<Mutex<VecDeque<Range<i64>>>> = Arc::default();

        let (outlet, spans, mut dts) = (run.outlet.clone(), slate.clone(), first - PRIMING);
        let mut language = Some(spec.language.clone());
        let mut take = move |sample: gst::Sample| {
            if let Some(language) = language.take() {
                let format = Format::Audio(Aac::new(codec_data(&sample)?, channels as u16).ok()?);
                let bitrate = Bitrate { average, peak: average + average / 10 };
                outlet.describe(track, Track { timescale: TIMESCALE, language, bitrate, format });
            }
            let sample = Sample::new(dts, FRAME_LENGTH, shared_bytes(sample.buffer_owned()?)?);
            dts = sample.end();
            let mut spans = spans.lock();
            spans.retain(|span| span.end > sample.dts);
            let slate = spans.front().is_some_and(|span| span.start < sample.end());
            drop(spans);
            outlet.send(track, Sample { slate, ..sample });
            Some(())
        };
        let elements = vec![element("avenc_aac", &[("bitrate", &average.to_string())])?];
        let mask = if layout == Layout::Mono {
            String::new()
        } else {
            format!(", channel-mask=(bitmask){:#x}", (1 << channels) - 1)
        };
        Ok(Self {
            encoder: Encoder::start(&spec.name, run.is_live(), elements, move |sample| {
                take(sample);
                Ok(())
            })?,
            spec: spec.clone(),
            layout,
            caps: format!(
                "audio/x-raw, format=F32LE, layout=interleaved, rate={SAMPLE_RATE}, channels={channels}{mask}"
            )
            .parse()?,
            first,
            next: first,
            clock: AudioClock::default(),
            has_sound: false,
            slate,
            watch: run.sound_watch(spec)?,
            metrics: run.setting.metrics.clone(),
        })
    }

    fn mixed(&self, frame: &Frame) -> Option<Vec<f32>> {
        let inputs = usize::try_from(caps_field::<i32>(&frame.payload, "channels")?)
            .ok()
            .filter(|&inputs| inputs > 0)?;
        let mask = caps_field::<gst::Bitmask>(&frame.payload, "channel-mask").map_or(0, |mask| mask.0);
        let mix = self
            .spec
            .pick
            .as_ref()
            .map_or_else(|| Mix::by_position(inputs, mask, self.layout), |picks| Mix::picking(inputs, picks));
        Some(mix.apply(&audio_samples(&frame.payload)?)).filter(|mixed| !mixed.is_empty())
    }

    fn encode(&mut self, samples: &[f32]) -> Result<(), Error> {
        if samples.is_empty() {
            return Ok(());
        }
        let bytes: Vec<u8> = samples.iter().flat_map(|sample| sample.to_le_bytes()).collect();
        let mut buffer = gst::Buffer::from_mut_slice(bytes);
        buffer.make_mut().set_pts(clock_time(TIMESCALE.time(self.next - self.first)));
        if let Some(watch) = &self.watch {
            watch.push_audio(buffer.clone(), &self.caps, TIMESCALE.time(self.next));
        }
        self.next += (samples.len() / usize::from(self.layout)) as i64;
        self.encoder.push(&buffer, &self.caps)
    }

    fn encode_silence(&mut self, until: i64) -> Result<(), Error> {
        while self.next < until {
            let length = (until - self.next).min(SAMPLE_RATE.into()) as usize;
            self.encode(&vec![0.0; length * usize::from(self.layout)])?;
        }
        Ok(())
    }

    /// What is done before the first sound is only getting into place.
    fn count(&self, repair: Repair) {
        if self.has_sound {
            self.metrics.count_repair(repair);
        }
    }
}

impl Rendition for EncodedAudio {
    fn push(&mut self, frame: &Frame) -> Result<(), Error> {
        let Some(samples) = (frame.stream == self.spec.stream()).then(|| self.mixed(frame)).flatten() else {
            return Ok(());
        };
        let channels = usize::from(self.layout);
        let (due, length) = (TIMESCALE.ticks(frame.pts + self.spec.delay), samples.len() / channels);
        match self.clock.correct(due - self.next, length) {
            Correction::None => self.encode(&samples)?,
            Correction::Insert(count) => {
                self.count(Repair::AudioInserted);
                self.encode_silence(self.next + count)?;
                self.encode(&samples)?;
            }
            Correction::Skip(count) => {
                self.count(Repair::AudioDropped);
                self.encode(&samples[count * channels..])?;
                if count == length {
                    return Ok(());
                }
            }
            Correction::Stretch(length) => {
                self.count(Repair::AudioStretched);
                self.encode(&stretch(&samples, channels, length))?;
            }
        }
        self.has_sound = true;
        Ok(())
    }

    fn fill(&mut self, until: Time, is_slate: bool) -> Result<(), Error> {
        let until = TIMESCALE.ticks(until);
        if until > self.next {
            self.slate.lock().extend(is_slate.then_some(self.next..until));
            self.clock.interrupt();
            self.has_sound = false;
        }
        self.encode_silence(until)
    }

    fn finish(&mut self) -> Result<(), Error> {
        self.encoder.finish()
    }
}
