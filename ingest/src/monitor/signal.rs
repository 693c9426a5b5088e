//! The latest levels, alarms and preview, as the API and the metrics give them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;
use moofcast_common::register;
use moofcast_packager::{Name, Time};
use parking_lot::Mutex;
use prometheus::{GaugeVec, IntGaugeVec, Opts, Registry};
use serde::Serialize;

use super::alarm::{Alarm, Fault};
use crate::error::Error;
use crate::gstreamer;
use crate::plan::Renditions;

/// The signal as it is now.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Signal {
    /// By audio rendition.
    pub audio: BTreeMap<Name, Levels>,
    pub alarms: BTreeSet<Alarm>,
}

/// An audio track's levels. None is lower than -120, which stands for digital silence.
#[derive(Clone, Debug, Serialize)]
pub struct Levels {
    /// Each channel's highest sample in the last 400 ms.
    pub peak_dbfs: Vec<f64>,
    /// EBU R 128 loudness: of the last 400 ms, of the last 3 s, and since the channel started.
    pub momentary_lufs: f64,
    pub short_term_lufs: f64,
    pub integrated_lufs: f64,
}

/// Collects the readings of each track's `VideoMonitor` or `AudioMonitor`.
pub(crate) struct SignalMonitor {
    /// How long a fault lasts before it is an alarm.
    pub(super) alarm_after: Time,
    signal: Mutex<Signal>,
    preview: Mutex<Option<Bytes>>,
    peaks: GaugeVec,
    loudness: GaugeVec,
    alarms: IntGaugeVec,
    /// The alarms that the configured tracks can have.
    possible_alarms: Vec<Alarm>,
}

impl SignalMonitor {
    /// Checks that this machine has the elements that monitoring needs.
    pub(crate) fn check() -> Result<(), Error> {
        gstreamer::require([
            "avdec_aac",
            "avdec_h264",
            "audioconvert",
            "audioresample",
            "videoconvertscale",
            "jpegenc",
        ])
    }

    pub(crate) fn new(alarm_after: Time, renditions: &Renditions, registry: &Registry) -> Arc<Self> {
        let monitor = Self::register(alarm_after, renditions, registry)
            .expect("each metric is valid, and is registered once");
        monitor.reset();
        Arc::new(monitor)
    }

    fn register(alarm_after: Time, renditions: &Renditions, registry: &Registry) -> prometheus::Result<Self> {
        let peaks = Opts::new("moofcast_audio_peak_dbfs", "The highest sample of the last 400 ms.");
        let loudness = Opts::new("moofcast_audio_loudness_lufs", "EBU R 128 loudness.");
        let alarms = Opts::new("moofcast_signal_alarm", "1 while the track is black, frozen or silent.");
        let alarm = |track: &Name, kind| Alarm { kind, track: track.clone() };
        let video_alarms = renditions
            .video
            .iter()
            .flat_map(|video| [alarm(&video.name, Fault::Black), alarm(&video.name, Fault::Frozen)]);
        let audio_alarms = renditions.audio.iter().map(|audio| alarm(&audio.name, Fault::Silence));
        Ok(Self {
            alarm_after,
            signal: Mutex::default(),
            preview: Mutex::default(),
            peaks: register(registry, GaugeVec::new(peaks, &["track", "channel"]))?,
            loudness: register(registry, GaugeVec::new(loudness, &["track", "window"]))?,
            alarms: register(registry, IntGaugeVec::new(alarms, &["track", "kind"]))?,
            possible_alarms: video_alarms.chain(audio_alarms).collect(),
        })
    }

    pub(crate) fn signal(&self) -> Signal {
        self.signal.lock().clone()
    }

    pub(crate) fn preview(&self) -> Option<Bytes> {
        self.preview.lock().clone()
    }

    /// Discards the last readings, when nothing is on air.
    pub(crate) fn reset(&self) {
        *self.signal.lock() = Signal::default();
        *self.preview.lock() = None;
        self.peaks.reset();
        self.loudness.reset();
        self.alarms.reset();
        for Alarm { kind, track } in &self.possible_alarms {
            self.alarms.with_label_values(&[track.as_str(), kind.name()]).set(0);
        }
    }

    pub(super) fn set_preview(&self, jpeg: Option<Bytes>) {
        *self.preview.lock() = jpeg;
    }

    pub(super) fn set_levels(&self, track: &Name, levels: Levels) {
        for (channel, &peak) in (1..).zip(&levels.peak_dbfs) {
            self.peaks.with_label_values(&[track.as_str(), &channel.to_string()]).set(peak);
        }
        for (window, lufs) in [
            ("momentary", levels.momentary_lufs),
            ("short_term", levels.short_term_lufs),
            ("integrated", levels.integrated_lufs),
        ] {
            self.loudness.with_label_values(&[track.as_str(), window]).set(lufs);
        }
        self.signal.lock().audio.insert(track.clone(), levels);
    }

    pub(super) fn set_alarm(&self, track: &Name, kind: Fault, is_on: bool) {
        self.alarms.with_label_values(&[track.as_str(), kind.name()]).set(is_on.into());
        let alarm = Alarm { kind, track: track.clone() };
        let alarms = &mut self.signal.lock().alarms;
        let was_on = alarms.contains(&alarm);
        if is_on && !was_on {
            tracing::warn!(%track, alarm = kind.name(), "{alarm}");
            alarms.insert(alarm);
        } else if was_on && !is_on {
            tracing::info!("the {} alarm of track {track} is over", kind.name());
            alarms.remove(&alarm);
        }
    }
}
