//! What the packaging thread shows of itself to the API.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use moofcast_packager::{Chunk, Lineup, Name, Output, Time};
use parking_lot::Mutex;
use prometheus::{GaugeVec, IntCounter, Opts, Registry};
use serde::Serialize;

/// How long the alarm for a long segment stays up, which is also how often it is logged.
const ALARM: Duration = Duration::from_secs(60);
/// Sound's frames do not divide a segment, so one may run over by this much without fault.
const ROUNDING: Time = Time::from_millis(100);

pub struct Pulse {
    state: Mutex<State>,
    long_segments: IntCounter,
    delays: GaugeVec,
}

/// How a track is coming out of the packager.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Flow {
    /// Of its last whole segment.
    bitrate: u64,
    /// From the start of its last fragment to the moment at which that was cut.
    delay_seconds: f64,
}

struct Open {
    start: Time,
    lineup: Arc<Lineup>,
    /// Each track's bytes so far.
    sizes: BTreeMap<usize, u64>,
}

#[derive(Default)]
struct State {
    /// When each track of this run last had a sample.
    beats: Vec<Instant>,
    is_copy: bool,
    /// Where the last chunk of this run ended, and when it was cut.
    reached: Option<(Time, Instant)>,
    flows: BTreeMap<Name, Flow>,
    newest: Option<(u64, Arc<Lineup>)>,
    open: BTreeMap<u64, Open>,
    long_segment: Option<(Instant, String)>,
}

impl Pulse {
    pub fn new(tracks: &[Name], registry: &Registry) -> prometheus::Result<Self> {
        let long_segments =
            IntCounter::new("moofcast_long_segments_total", "Segments longer than max_segment")?;
        registry.register(Box::new(long_segments.clone()))?;
        let delays =
            Opts::new("moofcast_encode_delay_seconds", "From the start of a fragment to its being cut");
        let delays = GaugeVec::new(delays, &["track"])?;
        registry.register(Box::new(delays.clone()))?;
        tracks.iter().for_each(|track| delays.with_label_values(&[track.as_str()]).set(0.0));
        Ok(Self { state: Mutex::default(), long_segments, delays })
    }

    /// The first samples are not due before the segment boundary at which the run starts.
    pub fn begin_run(&self, tracks: usize, is_copy: bool, segment: Duration) {
        let mut state = self.state.lock();
        (state.beats, state.is_copy) = (vec![Instant::now() + segment; tracks], is_copy);
    }

    pub fn end_run(&self) {
        let mut state = self.state.lock();
        state.beats.clear();
        state.flows.clear();
        state.reached = None;
    }

    pub fn beat(&self, track: usize) {
        if let Some(beat) = self.state.lock().beats.get_mut(track) {
            *beat = Instant::now();
        }
    }

    pub fn follow(&self, output: &Output) {
        let state = &mut *self.state.lock();
        match output {
            Output::Begin { number, start, lineup } => {
                state
                    .open
                    .insert(*number, Open { start: *start, lineup: lineup.clone(), sizes: BTreeMap::new() });
                state.newest = Some((*number, lineup.clone()));
            }
            Output::Chunk { number, track, chunk: Chunk { extent, .. } } => {
                let Some(open) = state.open.get_mut(number) else { return };
                *open.sizes.entry(*track).or_default() += extent.size;
                let rendition = &open.lineup.renditions[*track];
                let now = Time::from(SystemTime::now());
                if *track == 0 {
                    state.reached =
                        Some((rendition.init.track().timescale.time(extent.end()), Instant::now()));
                }
                let delay = (now - rendition.init.track().timescale.time(extent.start)).seconds().max(0.0);
                state.flows.entry(rendition.name.clone()).or_default().delay_seconds = delay;
                self.delays.with_label_values(&[rendition.name.as_str()]).set(delay);
            }
            Output::Seal { number, end, .. } => {
                let Some(Open { start, lineup, sizes }) = state.open.remove(number) else { return };
                let length = *end - start;
                for (track, size) in sizes.into_iter().filter(|_| length > Time::ZERO) {
                    let flow = state.flows.entry(lineup.renditions[track].name.clone()).or_default();
                    flow.bitrate = (8.0 * size as f64 / length.seconds()) as u64;
                }
                if length > lineup.max_segment + ROUNDING {
                    self.long_segments.inc();
                    state.raise_long_segment(length, lineup.max_segment);
                }
            }
            Output::Close { .. } => {}
        }
    }

    /// Encoders are always fed, so each must keep up. A copy gets only what its source sends.
    pub fn idle_for(&self) -> Duration {
        let state = self.state.lock();
        let beat = if state.is_copy { state.beats.iter().max() } else { state.beats.iter().min() };
        beat.map_or(Duration::ZERO, Instant::elapsed)
    }

    /// Copied video keeps its source's clock, which drifts from the machine's.
    pub fn time_of_copy(&self) -> Option<Time> {
        let state = self.state.lock();
        state.reached.filter(|_| state.is_copy).map(|(end, cut)| end + cut.elapsed().into())
    }

    pub fn flow(&self, track: &Name) -> Flow {
        self.state.lock().flows.get(track).copied().unwrap_or_default()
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
