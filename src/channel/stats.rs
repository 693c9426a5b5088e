//! Statistics that the packaging thread records, for the monitor and the API.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use moofcast_common::register;
use moofcast_packager::{Chunk, Name, Output, Time, TrackSet};
use parking_lot::Mutex;
use prometheus::{GaugeVec, IntCounter, Opts, Registry};

/// How long the alarm for a long segment stays raised, and so how often it can be logged.
const LONG_SEGMENT_ALARM_DURATION: Duration = Duration::from_secs(60);
/// Audio frames do not divide a segment evenly, so one may overrun by this much without an alarm.
const LONG_SEGMENT_TOLERANCE: Time = Time::from_millis(100);

pub(super) struct PackagerStats {
    recorded: Mutex<Recorded>,
    long_segments: IntCounter,
    delays: GaugeVec,
}

#[derive(Clone, Copy, Default)]
pub(super) struct TrackStats {
    /// Of its last complete segment.
    pub bitrate: u64,
    /// From the start of its last chunk to the moment at which that chunk was packaged.
    pub delay_seconds: f64,
}

/// The segment group that was begun last.
#[derive(Clone)]
pub(super) struct CurrentGroup {
    pub number: u64,
    pub tracks: Arc<TrackSet>,
}

#[derive(Default)]
struct Recorded {
    /// When each track of this run last had a sample.
    last_sample_at: Vec<Instant>,
    is_copy: bool,
    /// Of this run's first track.
    last_chunk: Option<LastChunk>,
    tracks: BTreeMap<Name, TrackStats>,
    current_group: Option<CurrentGroup>,
    /// By segment number.
    open_groups: BTreeMap<u64, OpenGroup>,
    long_segment: Option<LongSegment>,
}

struct LastChunk {
    end: Time,
    packaged_at: Instant,
}

struct OpenGroup {
    start: Time,
    tracks: Arc<TrackSet>,
    /// So far, by track index.
    bytes: BTreeMap<usize, u64>,
}

struct LongSegment {
    raised_at: Instant,
    message: String,
}

impl PackagerStats {
    pub(super) fn new(tracks: &[Name], registry: &Registry) -> prometheus::Result<Self> {
        let long_segments =
            IntCounter::new("moofcast_long_segments_total", "Segments longer than max_segment");
        let long_segments = register(registry, long_segments)?;
        let delays =
            Opts::new("moofcast_encode_delay_seconds", "From the start of a chunk until it is packaged");
        let delays = register(registry, GaugeVec::new(delays, &["track"]))?;
        for track in tracks {
            delays.with_label_values(&[track.as_str()]).set(0.0);
        }
        Ok(Self { recorded: Mutex::default(), long_segments, delays })
    }

    pub(super) fn start_run(&self, track_count: usize, is_copy: bool, segment: Duration) {
        let mut recorded = self.recorded.lock();
        // A run starts at a segment boundary, so its first samples may not be due for a whole segment.
        recorded.last_sample_at = vec![Instant::now() + segment; track_count];
        recorded.is_copy = is_copy;
    }

    pub(super) fn end_run(&self) {
        let mut recorded = self.recorded.lock();
        recorded.last_sample_at.clear();
        recorded.tracks.clear();
        recorded.last_chunk = None;
    }

    pub(super) fn record_sample(&self, track: usize) {
        if let Some(last_sample_at) = self.recorded.lock().last_sample_at.get_mut(track) {
            *last_sample_at = Instant::now();
        }
    }

    pub(super) fn record_output(&self, output: &Output) {
        let recorded = &mut *self.recorded.lock();
        match output {
            Output::Begin { number, start, lineup: tracks } => {
                let group = OpenGroup { start: *start, tracks: tracks.clone(), bytes: BTreeMap::new() };
                recorded.open_groups.insert(*number, group);
                recorded.current_group = Some(CurrentGroup { number: *number, tracks: tracks.clone() });
            }
            Output::Chunk { number, track, chunk } => self.record_chunk(recorded, *number, *track, chunk),
            Output::Seal { number, end, .. } => self.record_seal(recorded, *number, *end),
            Output::Close { .. } => {}
        }
    }

    fn record_chunk(&self, recorded: &mut Recorded, number: u64, track: usize, Chunk { extent, .. }: &Chunk) {
        let Some(group) = recorded.open_groups.get_mut(&number) else { return };
        *group.bytes.entry(track).or_default() += extent.size;
        let rendition = &group.tracks.renditions[track];
        let timescale = rendition.init.track().timescale;
        if track == 0 {
            recorded.last_chunk =
                Some(LastChunk { end: timescale.time(extent.end()), packaged_at: Instant::now() });
        }
        let delay = (Time::from(SystemTime::now()) - timescale.time(extent.start)).seconds().max(0.0);
        recorded.tracks.entry(rendition.name.clone()).or_default().delay_seconds = delay;
        self.delays.with_label_values(&[rendition.name.as_str()]).set(delay);
    }

    fn record_seal(&self, recorded: &mut Recorded, number: u64, end: Time) {
        let Some(OpenGroup { start, tracks, bytes }) = recorded.open_groups.remove(&number) else { return };
        let duration = end - start;
        if duration > Time::ZERO {
            for (track, bytes) in bytes {
                let stats = recorded.tracks.entry(tracks.renditions[track].name.clone()).or_default();
                stats.bitrate = (8.0 * bytes as f64 / duration.seconds()) as u64;
            }
        }
        if duration > tracks.max_segment + LONG_SEGMENT_TOLERANCE {
            self.long_segments.inc();
            recorded.raise_long_segment_alarm(duration, tracks.max_segment);
        }
    }

    /// How long samples have been missing. When encoding, the slowest track counts, since encoders are always
    /// fed. A copy gets only what its source sends, so its most recently active track counts.
    pub(super) fn idle_for(&self) -> Duration {
        let recorded = self.recorded.lock();
        let times = recorded.last_sample_at.iter();
        let last_sample_at = if recorded.is_copy { times.max() } else { times.min() };
        last_sample_at.map_or(Duration::ZERO, Instant::elapsed)
    }

    /// The channel time now, if the video is a copy. That keeps its source's clock, which drifts from the
    /// wall clock.
    pub(super) fn copy_time(&self) -> Option<Time> {
        let recorded = self.recorded.lock();
        if !recorded.is_copy {
            return None;
        }
        let chunk = recorded.last_chunk.as_ref()?;
        Some(chunk.end + chunk.packaged_at.elapsed().into())
    }

    pub(super) fn track(&self, name: &Name) -> TrackStats {
        self.recorded.lock().tracks.get(name).copied().unwrap_or_default()
    }

    pub(super) fn current_group(&self) -> Option<CurrentGroup> {
        self.recorded.lock().current_group.clone()
    }

    pub(super) fn long_segment_alarm(&self) -> Option<String> {
        self.recorded.lock().long_segment_alarm().map(str::to_owned)
    }
}

impl Recorded {
    fn long_segment_alarm(&self) -> Option<&str> {
        let alarm = self.long_segment.as_ref()?;
        (alarm.raised_at.elapsed() < LONG_SEGMENT_ALARM_DURATION).then_some(&alarm.message)
    }

    fn raise_long_segment_alarm(&mut self, duration: Time, max_segment: Time) {
        if self.long_segment_alarm().is_some() {
            return;
        }
        let message = format!(
            "a segment lasted {:.1} s, and max_segment is {:.1} s; raise it, or have the source send keyframes more often",
            duration.seconds(),
            max_segment.seconds()
        );
        tracing::warn!("{message}");
        self.long_segment = Some(LongSegment { raised_at: Instant::now(), message });
    }
}
