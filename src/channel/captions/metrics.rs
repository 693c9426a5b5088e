//! Counters of cues, by track and source.

use moofcast_common::register;
use moofcast_packager::Name;
use prometheus::{IntCounterVec, Opts, Registry};

use crate::config::captions::{CaptionSettings, CaptionSource};

#[derive(Clone)]
pub(super) struct Metrics {
    pub shown: CueCounter,
    pub late: CueCounter,
    pub rejected: CueCounter,
}

#[derive(Clone)]
pub(super) struct CueCounter(IntCounterVec);

impl Metrics {
    pub(super) fn new(tracks: &[CaptionSettings], registry: &Registry) -> prometheus::Result<Self> {
        let counter = |name, help| CueCounter::new(Opts::new(name, help), tracks, registry);
        Ok(Self {
            shown: counter("moofcast_captions_total", "Cues accepted")?,
            late: counter(
                "moofcast_captions_late_total",
                "Cues that missed their time and were shown at once",
            )?,
            rejected: counter("moofcast_captions_refused_total", "Cues rejected for a rule or a limit")?,
        })
    }
}

impl CueCounter {
    /// Every series starts at zero, so that Prometheus sees its first increase.
    fn new(opts: Opts, tracks: &[CaptionSettings], registry: &Registry) -> prometheus::Result<Self> {
        let counters = register(registry, IntCounterVec::new(opts, &["track", "source"]))?;
        for CaptionSettings { track, .. } in tracks {
            for source in CaptionSource::ALL {
                counters.with_label_values(&[track.name.as_str(), source.name()]).reset();
            }
        }
        Ok(Self(counters))
    }

    pub(super) fn inc(&self, track: &Name, source: CaptionSource) {
        self.0.with_label_values(&[track.as_str(), source.name()]).inc();
    }
}
