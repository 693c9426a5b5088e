//! What is counted of captions, by track and source.

use moofcast_packager::Name;
use prometheus::{IntCounterVec, Opts, Registry};

use super::{Settings, Source};

const SOURCES: [&str; 4] = ["api", "tcp", "file", "feed"];

#[derive(Clone)]
pub struct Metrics {
    pub(super) shown: Counter,
    pub(super) late: Counter,
    pub(super) refused: Counter,
}

#[derive(Clone)]
pub(super) struct Counter(IntCounterVec);

impl Metrics {
    pub fn new(tracks: &[Settings], registry: &Registry) -> prometheus::Result<Self> {
        let counter = |name: &str, help: &str| {
            let counters = IntCounterVec::new(Opts::new(name, help), &["track", "source"])?;
            registry.register(Box::new(counters.clone()))?;
            for (Settings { track, .. }, source) in
                tracks.iter().flat_map(|track| SOURCES.map(|s| (track, s)))
            {
                counters.with_label_values(&[track.name.as_str(), source]).reset();
            }
            prometheus::Result::Ok(Counter(counters))
        };
        Ok(Self {
            shown: counter("moofcast_captions_total", "Cues taken")?,
            late: counter(
                "moofcast_captions_late_total",
                "Cues that missed their time and were shown at once",
            )?,
            refused: counter("moofcast_captions_refused_total", "Cues refused for a rule or a limit")?,
        })
    }
}

impl Counter {
    pub fn count(&self, track: &Name, source: Source) {
        self.0.with_label_values(&[track.as_str(), SOURCES[source as usize]]).inc();
    }
}
