//! The real packager, fed in real time with two tracks of samples that are each unlike the rest.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use moofcast_packager::{
    Aac, Bitrate, Chunking, Cue, Cutting, Ending, Format, Formats, Grid, Language, Name, Numbering, Output,
    Packager, Presentation, Sample, Time, Timescale, Track, TrackSet, UnfinishedSegments,
};
use tokio::time::{Instant, sleep};

use super::{FIRST, SEGMENT};
use crate::Publisher;

const STEP: Duration = Duration::from_millis(250);
const RATE: u32 = 8000;
const FRAME: u32 = 1000;

pub(super) struct Encoder {
    /// By track, every sample that the publisher was given.
    pub sent: BTreeMap<Name, Vec<Sample>>,
    /// A change of it changes the init segments at the next start.
    pub bitrate: u32,
    /// The number of the segment that starts with the simulation.
    pub first_number: u64,
    pub newest_number: u64,
    epoch: Instant,
    /// The packager, and the decode time of its next sample.
    running: Option<(Packager, i64)>,
    lineup: Option<Arc<TrackSet>>,
}

impl Encoder {
    pub(super) fn new(epoch: Instant) -> Self {
        Self {
            sent: BTreeMap::new(),
            bitrate: 64_000,
            first_number: FIRST,
            newest_number: 0,
            epoch,
            running: None,
            lineup: None,
        }
    }

    pub(super) async fn run(&mut self, publisher: &Publisher, duration: Duration) {
        let (timescale, until) = (Timescale::new(RATE).unwrap(), Instant::now() + duration);
        while Instant::now() < until {
            let now = Time::from(SEGMENT * self.first_number as u32 + self.epoch.elapsed());
            let (mut packager, mut dts) = self.running.take().unwrap_or_else(|| {
                let segments = Grid::every(SEGMENT);
                let from = segments.time(segments.ceil(now.max(publisher.high_water_mark().time)));
                let mut packager = packager();
                packager.start(self.programme(from));
                (packager, timescale.ticks(from))
            });
            while timescale.time(dts) <= now {
                for track in 0..2 {
                    let data = Bytes::from(format!("track {track} at {dts}"));
                    self.publish(publisher, packager.push(track, Sample::new(dts, FRAME, data)));
                }
                dts += i64::from(FRAME);
            }
            self.running = Some((packager, dts));
            sleep(STEP).await;
        }
    }

    pub(super) fn show_caption(&mut self, text: &str, seconds: i64) {
        let (packager, _) = self.running.as_mut().unwrap();
        packager.show(0, Cue::new(text, Vec::new()).unwrap(), Some(Time::from_secs(seconds)));
    }

    pub(super) fn end(&mut self, publisher: &Publisher) {
        let outputs = self.running.take().unwrap().0.finish(Ending::Final);
        self.publish(publisher, outputs);
    }

    /// What the packager had not yet cut is gone, as after a crash.
    pub(super) fn forget(&mut self) {
        self.running = None;
    }

    /// Has the next run go on from where the spool's tracks end.
    pub(super) fn resume(&mut self, publisher: &Publisher, unfinished: UnfinishedSegments) {
        let (mut packager, from) = (packager(), publisher.high_water_mark().time);
        let end = unfinished.ends().into_values().min().unwrap_or(from);
        let outputs = packager.resume(self.programme(from), unfinished);
        self.publish(publisher, outputs);
        self.running = Some((packager, Timescale::new(RATE).unwrap().ticks(end)));
    }

    fn programme(&self, from: Time) -> Presentation {
        let track = Track {
            timescale: Timescale::new(RATE).unwrap(),
            language: Language::default(),
            bitrate: Bitrate { average: self.bitrate, peak: self.bitrate },
            format: Format::Audio(Aac::new(Bytes::from_static(&[0x15, 0x88]), 1).unwrap()),
        };
        Presentation {
            tracks: vec![(Name::literal("main"), track.clone()), (Name::literal("other"), track)],
            cutting: Cutting {
                segments: Grid::every(SEGMENT),
                chunks: Chunking::Every(Duration::from_millis(500)),
                numbering: Numbering::Grid { offset: 0 },
                from,
            },
            max_segment: SEGMENT.into(),
        }
    }

    fn publish(&mut self, publisher: &Publisher, outputs: Vec<Output>) {
        for output in outputs {
            match &output {
                Output::Begin { number, lineup, .. } => {
                    (self.newest_number, self.lineup) = (*number, Some(lineup.clone()))
                }
                Output::Chunk { track, chunk, .. } => {
                    let name = self.lineup.as_ref().unwrap().renditions[*track].name.clone();
                    self.sent.entry(name).or_default().extend_from_slice(&chunk.samples[0]);
                }
                Output::Close { .. } | Output::Seal { .. } => {}
            }
            publisher.publish(output);
        }
    }
}

fn packager() -> Packager {
    Packager::new(Formats { cmaf: true, j124: true }, [(Name::literal("text"), Language::default())])
}
