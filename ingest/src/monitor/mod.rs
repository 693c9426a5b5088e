//! Watches what goes on air: levels, loudness, alarms and a preview.
//!
//! It works beside the encoders, on what it has time for, and no frame that fails here can stop them.

mod alarm;
mod audio;
mod luma;
mod tap;
mod video;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use moofcast_packager::{Name, Time};
use parking_lot::Mutex;
use prometheus::{GaugeVec, IntGaugeVec, Opts, Registry};
use serde::Serialize;

pub use self::alarm::Fault;
pub(crate) use self::audio::AudioMonitor;
pub(crate) use self::video::VideoMonitor;
use crate::error::Error;
use crate::gstreamer;
use crate::metrics::register;
use crate::plan::Renditions;

/// The signal as it is now.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Signal {
    /// By audio rendition.
    pub audio: BTreeMap<Name, Levels>,
    pub alarms: BTreeSet<Alarm>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Alarm {
    pub kind: Fault,
    pub track: Name,
}

impl fmt::Display for Alarm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = if self.kind == Fault::Silence { "silent" } else { self.kind.name() };
        write!(f, "track {} is {state}", self.track)
    }
}

/// None is lower than -120, which stands for digital silence.
#[derive(Clone, Debug, Serialize)]
pub struct Levels {
    /// Each channel's highest sample in the last 400 ms.
    pub peak_dbfs: Vec<f64>,
    /// EBU R 128 loudness: of the last 400 ms, of the last 3 s, and since the channel started.
    pub momentary_lufs: f64,
    pub short_term_lufs: f64,
    pub integrated_lufs: f64,
}

/// Where the watchers leave what they find.
pub(crate) struct SignalMonitor {
    /// How long a fault lasts before it is an alarm.
    alarm_after: Time,
    signal: Mutex<Signal>,
    preview: Mutex<Option<Bytes>>,
    peaks: GaugeVec,
    loudness: GaugeVec,
    alarms: IntGaugeVec,
    /// The alarms that the configured tracks can have.
    possible: Vec<Alarm>,
}

impl SignalMonitor {
    /// Checks that this machine has the elements that watching needs.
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
        let peaks = Opts::new("moofcast_audio_peak_dbfs", "The highest sample of the last 400 ms.");
        let loudness = Opts::new("moofcast_audio_loudness_lufs", "EBU R 128 loudness.");
        let alarms = Opts::new("moofcast_signal_alarm", "1 while the track is black, frozen or silent.");
        let alarm = |track: &Name, kind| Alarm { kind, track: track.clone() };
        let of_picture = renditions
            .video
            .iter()
            .flat_map(|video| [Fault::Black, Fault::Frozen].map(|kind| alarm(&video.name, kind)));
        let of_sound = renditions.audio.iter().map(|audio| alarm(&audio.name, Fault::Silence));
        let watch = Self {
            possible: of_picture.chain(of_sound).collect(),
            alarm_after,
            signal: Mutex::default(),
            preview: Mutex::default(),
            peaks: register(registry, GaugeVec::new(peaks, &["track", "channel"])),
            loudness: register(registry, GaugeVec::new(loudness, &["track", "window"])),
            alarms: register(registry, IntGaugeVec::new(alarms, &["track", "kind"])),
        };
        watch.reset();
        Arc::new(watch)
    }

    pub(crate) fn signal(&self) -> Signal {
        self.signal.lock().clone()
    }

    pub(crate) fn preview(&self) -> Option<Bytes> {
        self.preview.lock().clone()
    }

    /// Nothing is on air, so the last readings no longer hold.
    pub(crate) fn reset(&self) {
        (*self.signal.lock(), *self.preview.lock()) = Default::default();
        self.peaks.reset();
        self.loudness.reset();
        self.alarms.reset();
        for Alarm { kind, track } in &self.possible {
            self.alarms.with_label_values(&[track.as_str(), kind.name()]).set(0);
        }
    }

    fn set_levels(&self, track: &Name, levels: Levels) {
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

    fn set_alarm(&self, track: &Name, kind: Fault, is_on: bool) {
        self.alarms.with_label_values(&[track.as_str(), kind.name()]).set(is_on.into());
        let (alarm, alarms) = (Alarm { kind, track: track.clone() }, &mut self.signal.lock().alarms);
        if is_on && alarms.insert(alarm.clone()) {
            tracing::warn!(%track, alarm = kind.name(), "{alarm}");
        } else if !is_on && alarms.remove(&alarm) {
            tracing::info!("the {} alarm of track {track} is over", kind.name());
        }
    }
}
