//! Measures a rendition's sound: peaks, EBU R 128 loudness and silence.

use std::sync::Arc;

use ebur128::{EbuR128, Mode};
use moofcast_packager::{Name, Time};

use super::alarm::{Fault, Stopwatch};
use super::tap::Tap;
use super::{Levels, SignalMonitor};
use crate::error::Error;
use crate::gstreamer::{audio_samples, caps_field, caps_filter, element};
use crate::media::SAMPLE_RATE;

/// Readings are taken each 400 ms.
const SAMPLES_PER_READING: usize = SAMPLE_RATE as usize * 2 / 5;
const SILENCE_DBFS: f64 = -60.0;
/// JSON has no minus infinity.
const LOWEST: f64 = -120.0;
/// About five seconds.
const MOST_QUEUED: u64 = 256;

pub(crate) struct AudioMonitor(Tap);

impl AudioMonitor {
    /// `is_coded` if it will be given AAC.
    pub(crate) fn start(watch: &Arc<SignalMonitor>, track: &Name, is_coded: bool) -> Result<Self, Error> {
        let mut elements = Vec::new();
        if is_coded {
            let format = format!("audio/x-raw, format=F32LE, layout=interleaved, rate={SAMPLE_RATE}");
            for name in ["avdec_aac", "audioconvert", "audioresample"] {
                elements.push(element(name, &[])?);
            }
            elements.push(caps_filter(format)?);
        }
        let (watch, track, mut meter) = (watch.clone(), track.clone(), None::<Meter>);
        let measure = move |sample: gst::Sample| {
            let channels =
                caps_field::<i32>(&sample, "channels").and_then(|channels| channels.try_into().ok());
            meter.take_if(|meter| Some(meter.loudness.channels()) != channels);
            meter = meter.take().or_else(|| Meter::new(channels?, watch.alarm_after));
            let reading = meter.as_mut().and_then(|meter| meter.add(&audio_samples(&sample)?));
            if let Some((levels, is_silent)) = reading {
                watch.set_levels(&track, levels);
                watch.set_alarm(&track, Fault::Silence, is_silent);
            }
        };
        Tap::start(MOST_QUEUED, elements, measure).map(Self)
    }

    pub(crate) fn push_audio(&self, sound: gst::Buffer, caps: &gst::Caps, time: Time) {
        self.0.push(sound, caps, time);
    }
}

struct Meter {
    loudness: EbuR128,
    /// Each channel's, since the last reading.
    peaks: Vec<f32>,
    counted: usize,
    silence: Stopwatch,
}

impl Meter {
    /// The meter weighs six channels as 5.1, in our order.
    fn new(channels: u32, alarm_after: Time) -> Option<Self> {
        // With a histogram, the integrated loudness needs no more memory as time goes on.
        let loudness = EbuR128::new(channels, SAMPLE_RATE, Mode::S | Mode::I | Mode::HISTOGRAM).ok()?;
        Some(Self {
            loudness,
            peaks: vec![0.0; channels as usize],
            counted: 0,
            silence: Stopwatch::new(alarm_after),
        })
    }

    /// Returns a reading when one is due, and whether the silence alarm is on.
    fn add(&mut self, samples: &[f32]) -> Option<(Levels, bool)> {
        self.loudness.add_frames_f32(samples).ok()?;
        for frame in samples.chunks(self.peaks.len()) {
            self.peaks.iter_mut().zip(frame).for_each(|(peak, sample)| *peak = peak.max(sample.abs()));
        }
        let before = self.counted;
        self.counted += samples.len() / self.peaks.len();
        (self.counted / SAMPLES_PER_READING > before / SAMPLES_PER_READING).then(|| self.read())
    }

    fn read(&mut self) -> (Levels, bool) {
        let tenths = |decibels: f64| (decibels.max(LOWEST) * 10.0).round() / 10.0;
        let peaks = self.peaks.iter_mut().map(|peak| tenths(20.0 * f64::from(std::mem::take(peak)).log10()));
        let levels = Levels {
            peak_dbfs: peaks.collect(),
            momentary_lufs: self.loudness.loudness_momentary().map_or(LOWEST, tenths),
            short_term_lufs: self.loudness.loudness_shortterm().map_or(LOWEST, tenths),
            integrated_lufs: self.loudness.loudness_global().map_or(LOWEST, tenths),
        };
        let time = Time::from_secs(1).scaled(self.counted as i64, SAMPLE_RATE.into());
        let is_silent = self.silence.observe(levels.peak_dbfs.iter().all(|&peak| peak < SILENCE_DBFS), time);
        (levels, is_silent)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The last reading of five seconds of a 1 kHz tone on both channels.
    fn reading(amplitude: f32) -> (Levels, bool) {
        let mut meter = Meter::new(2, Time::from_secs(3)).unwrap();
        let tone = |n: usize| amplitude * ((n / 2 % 48) as f32 * std::f32::consts::TAU / 48.0).sin();
        let samples: Vec<f32> = (0..5 * 2 * SAMPLE_RATE as usize).map(tone).collect();
        samples.chunks(2048).filter_map(|buffer| meter.add(buffer)).last().unwrap()
    }

    /// The first case of EBU Tech 3341.
    #[test]
    fn a_tone_at_minus_23_dbfs_reads_minus_23_lufs() {
        let (levels, is_silent) = reading(10_f32.powf(-23.0 / 20.0));
        assert_eq!((levels.peak_dbfs, is_silent), (vec![-23.0; 2], false));
        assert_eq!([levels.momentary_lufs, levels.short_term_lufs], [-23.0; 2]);
        assert!((levels.integrated_lufs + 23.0).abs() < 0.15);
    }

    #[test]
    fn silence_has_a_number_and_an_alarm() {
        let (levels, is_silent) = reading(0.0);
        assert_eq!((levels.peak_dbfs, levels.integrated_lufs, is_silent), (vec![LOWEST; 2], LOWEST, true));
    }
}
