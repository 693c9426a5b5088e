//! The real packager, fed in simulated real time with two audio tracks in which every sample is unique.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use moofcast_packager::{
    Aac, Bitrate, Chunking, Cue, Cutting, Ending, Format, Formats, Grid, Language, Name, Numbering, Output,
    Packager, Presentation, Sample, Time, Timescale, Track, TrackSet, UnfinishedSegments,
};
use tokio::time::{Instant, sleep};

use crate::publisher::Publisher;

pub(super) const SEGMENT_DURATION: Duration = Duration::from_secs(2);
/// The number of the first segment, unless a test sets another.
pub(super) const FIRST_NUMBER: u64 = 900_000_000;
const CHUNK_DURATION: Duration = Duration::from_millis(500);
const PUSH_INTERVAL: Duration = Duration::from_millis(250);
const SAMPLE_RATE: u32 = 8000;
const FRAME_TICKS: u32 = 1000;
const AUDIO_TRACKS: [&str; 2] = ["main", "other"];
/// AAC-LC, 8 kHz, mono.
const AUDIO_SPECIFIC_CONFIG: &[u8] = &[0x15, 0x88];

pub(super) struct FakeEncoder {
    /// By track, every sample that the publisher was given.
    pub sent: BTreeMap<Name, Vec<Sample>>,
    /// A change of it changes the init segments at the next start.
    pub bitrate: u32,
    /// The number of the segment that starts with the simulation.
    pub first_number: u64,
    pub newest_number: u64,
    epoch: Instant,
    running: Option<RunningPackager>,
    track_set: Option<Arc<TrackSet>>,
}

struct RunningPackager {
    packager: Packager,
    next_dts: i64,
}

impl FakeEncoder {
    pub(super) fn new(epoch: Instant) -> Self {
        Self {
            sent: BTreeMap::new(),
            bitrate: 64_000,
            first_number: FIRST_NUMBER,
            newest_number: 0,
            epoch,
            running: None,
            track_set: None,
        }
    }

    pub(super) async fn run(&mut self, publisher: &Publisher, duration: Duration) {
        let until = Instant::now() + duration;
        while Instant::now() < until {
            let now = Time::from(SEGMENT_DURATION * self.first_number as u32 + self.epoch.elapsed());
            let mut running = match self.running.take() {
                Some(running) => running,
                None => self.start_packager(now.max(publisher.high_water_mark().time)),
            };
            while timescale().time(running.next_dts) <= now {
                let dts = running.next_dts;
                for track in 0..AUDIO_TRACKS.len() {
                    let data = Bytes::from(format!("track {track} at {dts}"));
                    self.publish(
                        publisher,
                        running.packager.push(track, Sample::new(dts, FRAME_TICKS, data)),
                    );
                }
                running.next_dts += i64::from(FRAME_TICKS);
            }
            self.running = Some(running);
            sleep(PUSH_INTERVAL).await;
        }
    }

    pub(super) fn show_caption(&mut self, text: &str, seconds: i64) {
        let cue = Cue::new(text, Vec::new()).unwrap();
        self.running.as_mut().unwrap().packager.show(0, cue, Some(Time::from_secs(seconds)));
    }

    pub(super) fn end(&mut self, publisher: &Publisher) {
        let outputs = self.running.take().unwrap().packager.finish(Ending::Final);
        self.publish(publisher, outputs);
    }

    /// Discards what the packager had not yet cut.
    pub(super) fn crash(&mut self) {
        self.running = None;
    }

    /// Has the next run continue from where the spool's tracks end.
    pub(super) fn resume(&mut self, publisher: &Publisher, unfinished: UnfinishedSegments) {
        let from = publisher.high_water_mark().time;
        let end = unfinished.ends().into_values().min().unwrap_or(from);
        let mut packager = new_packager();
        let outputs = packager.resume(self.presentation(from), unfinished);
        self.publish(publisher, outputs);
        self.running = Some(RunningPackager { packager, next_dts: timescale().ticks(end) });
    }

    /// Starts at the first segment boundary from `earliest` on.
    fn start_packager(&self, earliest: Time) -> RunningPackager {
        let grid = Grid::every(SEGMENT_DURATION);
        let from = grid.time(grid.ceil(earliest));
        let mut packager = new_packager();
        packager.start(self.presentation(from));
        RunningPackager { packager, next_dts: timescale().ticks(from) }
    }

    fn presentation(&self, from: Time) -> Presentation {
        let track = Track {
            timescale: timescale(),
            language: Language::default(),
            bitrate: Bitrate { average: self.bitrate, peak: self.bitrate },
            format: Format::Audio(Aac::new(Bytes::from_static(AUDIO_SPECIFIC_CONFIG), 1).unwrap()),
        };
        Presentation {
            tracks: AUDIO_TRACKS.map(|name| (Name::literal(name), track.clone())).into(),
            cutting: Cutting {
                segments: Grid::every(SEGMENT_DURATION),
                chunks: Chunking::Every(CHUNK_DURATION),
                numbering: Numbering::Grid { offset: 0 },
                from,
            },
            max_segment: SEGMENT_DURATION.into(),
        }
    }

    fn publish(&mut self, publisher: &Publisher, outputs: Vec<Output>) {
        for output in outputs {
            match &output {
                Output::Begin { number, lineup: track_set, .. } => {
                    self.newest_number = *number;
                    self.track_set = Some(track_set.clone());
                }
                Output::Chunk { track, chunk, .. } => {
                    let name = self.track_set.as_ref().unwrap().renditions[*track].name.clone();
                    self.sent.entry(name).or_default().extend_from_slice(&chunk.samples[0]);
                }
                Output::Close { .. } | Output::Seal { .. } => {}
            }
            publisher.publish(output);
        }
    }
}

fn timescale() -> Timescale {
    Timescale::new(SAMPLE_RATE).unwrap()
}

fn new_packager() -> Packager {
    Packager::new(Formats { cmaf: true, j124: true }, [(Name::literal("text"), Language::default())])
}
