//! Measures a rendition's audio: peaks, EBU R 128 loudness and silence.

use std::sync::Arc;

use ebur128::{EbuR128, Mode};
use moofcast_packager::{Name, Time};

use super::alarm::{AlarmTimer, Fault};
use super::side_pipeline::SidePipeline;
use super::signal::{Levels, SignalMonitor};
use crate::error::Error;
use crate::gstreamer::{audio_samples, caps_field, caps_filter, element};
use crate::media::SAMPLE_RATE;

/// Readings are taken each 400 ms.
const SAMPLES_PER_READING: usize = SAMPLE_RATE as usize * 2 / 5;
const SILENCE_DBFS: f64 = -60.0;
/// Stands for digital silence, since JSON has no minus infinity.
const MIN_DB: f64 = -120.0;
/// In buffers: about five seconds.
const MAX_QUEUED: u64 = 256;

pub(crate) struct AudioMonitor {
    pipeline: SidePipeline,
}

impl AudioMonitor {
    /// `is_coded` if it will be given AAC.
    pub(crate) fn start(monitor: &Arc<SignalMonitor>, track: &Name, is_coded: bool) -> Result<Self, Error> {
        let mut elements = Vec::new();
        if is_coded {
            let format = format!("audio/x-raw, format=F32LE, layout=interleaved, rate={SAMPLE_RATE}");
            for name in ["avdec_aac", "audioconvert", "audioresample"] {
                elements.push(element(name, &[])?);
            }
            elements.push(caps_filter(format)?);
        }
        let monitor = monitor.clone();
        let track = track.clone();
        let mut meter: Option<LevelMeter> = None;
        let measure = move |sample: gst::Sample| {
            let channels =
                caps_field::<i32>(&sample, "channels").and_then(|channels| channels.try_into().ok());
            if meter.as_ref().map(|meter| meter.loudness.channels()) != channels {
                meter = channels.and_then(|channels| LevelMeter::new(channels, monitor.alarm_after));
            }
            if let Some(meter) = &mut meter
                && let Some(samples) = audio_samples(&sample)
                && let Some(reading) = meter.push(&samples)
            {
                monitor.set_levels(&track, reading.levels);
                monitor.set_alarm(&track, Fault::Silence, reading.is_silence_alarm);
            }
        };
        Ok(Self { pipeline: SidePipeline::start(MAX_QUEUED, elements, measure)? })
    }

    pub(crate) fn push_audio(&self, audio: gst::Buffer, caps: &gst::Caps, pts: Time) {
        self.pipeline.push(audio, caps, pts);
    }
}

struct MeterReading {
    levels: Levels,
    is_silence_alarm: bool,
}

struct LevelMeter {
    loudness: EbuR128,
    /// Each channel's, since the last reading.
    peaks: Vec<f32>,
    /// Of each channel, since the start.
    samples_counted: usize,
    silence: AlarmTimer,
}

impl LevelMeter {
    /// The meter weighs six channels as 5.1, in our order.
    fn new(channels: u32, alarm_after: Time) -> Option<Self> {
        // With a histogram, the integrated loudness needs no more memory as time goes on.
        let loudness = EbuR128::new(channels, SAMPLE_RATE, Mode::S | Mode::I | Mode::HISTOGRAM).ok()?;
        Some(Self {
            loudness,
            peaks: vec![0.0; channels as usize],
            samples_counted: 0,
            silence: AlarmTimer::new(alarm_after),
        })
    }

    /// Takes interleaved samples, and returns a reading when one is due.
    fn push(&mut self, samples: &[f32]) -> Option<MeterReading> {
        self.loudness.add_frames_f32(samples).ok()?;
        for frame in samples.chunks(self.peaks.len()) {
            for (peak, sample) in self.peaks.iter_mut().zip(frame) {
                *peak = peak.max(sample.abs());
            }
        }
        let readings_before = self.samples_counted / SAMPLES_PER_READING;
        self.samples_counted += samples.len() / self.peaks.len();
        let is_due = self.samples_counted / SAMPLES_PER_READING > readings_before;
        is_due.then(|| self.take_reading())
    }

    fn take_reading(&mut self) -> MeterReading {
        let to_tenths = |decibels: f64| (decibels.max(MIN_DB) * 10.0).round() / 10.0;
        let levels = Levels {
            peak_dbfs: self.peaks.iter().map(|&peak| to_tenths(20.0 * f64::from(peak).log10())).collect(),
            momentary_lufs: self.loudness.loudness_momentary().map_or(MIN_DB, to_tenths),
            short_term_lufs: self.loudness.loudness_shortterm().map_or(MIN_DB, to_tenths),
            integrated_lufs: self.loudness.loudness_global().map_or(MIN_DB, to_tenths),
        };
        self.peaks.fill(0.0);
        let time = Time::from_secs(1).scaled(self.samples_counted as i64, SAMPLE_RATE.into());
        let is_silent = levels.peak_dbfs.iter().all(|&peak| peak < SILENCE_DBFS);
        MeterReading { levels, is_silence_alarm: self.silence.observe(is_silent, time) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The last reading of five seconds of a 1 kHz tone on both channels.
    fn reading(amplitude: f32) -> MeterReading {
        let mut meter = LevelMeter::new(2, Time::from_secs(3)).unwrap();
        let tone = |n: usize| amplitude * ((n / 2 % 48) as f32 * std::f32::consts::TAU / 48.0).sin();
        let samples: Vec<f32> = (0..5 * 2 * SAMPLE_RATE as usize).map(tone).collect();
        samples.chunks(2048).filter_map(|buffer| meter.push(buffer)).last().unwrap()
    }

    /// The first case of EBU Tech 3341.
    #[test]
    fn a_tone_at_minus_23_dbfs_reads_minus_23_lufs() {
        let MeterReading { levels, is_silence_alarm } = reading(10_f32.powf(-23.0 / 20.0));
        assert_eq!((levels.peak_dbfs, is_silence_alarm), (vec![-23.0; 2], false));
        assert_eq!([levels.momentary_lufs, levels.short_term_lufs], [-23.0; 2]);
        assert!((levels.integrated_lufs + 23.0).abs() < 0.15);
    }

    #[test]
    fn silence_has_a_number_and_an_alarm() {
        let MeterReading { levels, is_silence_alarm } = reading(0.0);
        assert_eq!(
            (levels.peak_dbfs, levels.integrated_lufs, is_silence_alarm),
            (vec![MIN_DB; 2], MIN_DB, true)
        );
    }
}
