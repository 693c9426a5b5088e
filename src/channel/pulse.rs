//! What the packaging thread shows of itself to the API.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use moofcast_packager::{Lineup, Output, Time};
use parking_lot::Mutex;
use prometheus::{IntCounter, Registry};

/// How long the alarm for a long segment stays up, which is also how often it is logged.
const ALARM: Duration = Duration::from_secs(60);
/// Sound's frames do not divide a segment, so one may run over by this much without fault.
const ROUNDING: Time = Time::from_millis(100);

pub struct Pulse {
    state: Mutex<State>,
    long_segments: IntCounter,
}

#[derive(Default)]
struct State {
    last_sample: Option<Instant>,
    newest: Option<(u64, Arc<Lineup>)>,
    /// The start and the allowed length of each open segment.
    open: BTreeMap<u64, (Time, Time)>,
    long_segment: Option<(Instant, String)>,
}

impl Pulse {
    pub fn new(registry: &Registry) -> prometheus::Result<Self> {
        let long_segments =
            IntCounter::new("moofcast_long_segments_total", "Segments longer than max_segment")?;
        registry.register(Box::new(long_segments.clone()))?;
        Ok(Self { state: Mutex::default(), long_segments })
    }

    pub fn beat(&self) {
        self.state.lock().last_sample = Some(Instant::now());
    }

    pub fn follow(&self, output: &Output) {
        let mut state = self.state.lock();
        match output {
            Output::Begin { number, start, lineup } => {
                state.open.insert(*number, (*start, lineup.max_segment));
                state.newest = Some((*number, lineup.clone()));
            }
            Output::Seal { number, end, .. } => {
                let Some((start, longest)) = state.open.remove(number) else { return };
                if *end - start > longest + ROUNDING {
                    self.long_segments.inc();
                    state.raise_long_segment(*end - start, longest);
                }
            }
            Output::Chunk { .. } | Output::Close { .. } => {}
        }
    }

    pub fn since_last_sample(&self) -> Option<Duration> {
        self.state.lock().last_sample.map(|then| then.elapsed())
    }

    /// The newest segment's number and tracks.
    pub fn newest(&self) -> Option<(u64, Arc<Lineup>)> {
        self.state.lock().newest.clone()
    }

    pub fn long_segment_alarm(&self) -> Option<String> {
        self.state.lock().long_segment_alarm().cloned()
    }
}

impl State {
    fn long_segment_alarm(&self) -> Option<&String> {
        self.long_segment.as_ref().filter(|(raised, _)| raised.elapsed() < ALARM).map(|(_, message)| message)
    }

    fn raise_long_segment(&mut self, length: Time, longest: Time) {
        if self.long_segment_alarm().is_none() {
            let message = format!(
                "a segment lasted {:.1} s, and max_segment is {:.1} s; raise it, or have the source send sync samples more often",
                length.seconds(),
                longest.seconds()
            );
            tracing::warn!("{message}");
            self.long_segment = Some((Instant::now(), message));
        }
    }
}
