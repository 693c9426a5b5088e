//! What a ladder with the fake payload has put out, and questions that tests ask about it.

use std::collections::BTreeMap;

use crossbeam_channel::Receiver;
use moofcast_packager::{Sample, Time, Track};

use crate::event::{Event, Run};
use crate::media::ChannelFormat;

/// Times that differ by less are one time, rounded to different ticks.
const ROUNDING: Time = Time::from_nanos(100_000);

pub(crate) struct Recording {
    events: Receiver<Event>,
    registry: prometheus::Registry,
    pub runs: Vec<Run>,
    pub breaks: usize,
    pub format: Option<ChannelFormat>,
    /// Each position in the main input's file, and when it went on air.
    pub played: Vec<(Time, Time)>,
    tracks: BTreeMap<String, Vec<RecordedSample>>,
}

#[derive(Clone, Debug)]
pub(crate) struct RecordedSample {
    pub dts: Time,
    pub pts: Time,
    /// The DTS at which it ends.
    pub end: Time,
    pub is_keyframe: bool,
    pub is_slate: bool,
    /// Those of the frame that it was made of. Silence has the label `-`.
    pub label: char,
    pub number: u8,
}

impl Recording {
    pub(crate) fn new(events: Receiver<Event>, registry: prometheus::Registry) -> Self {
        Self {
            events,
            registry,
            runs: Vec::new(),
            breaks: 0,
            format: None,
            played: Vec::new(),
            tracks: BTreeMap::new(),
        }
    }

    /// Goes on with the output of a new process.
    pub(crate) fn continue_with(&mut self, next: Self) {
        self.events = next.events;
        self.registry = next.registry;
    }

    /// Takes in the events that have been sent since the last call.
    pub(crate) fn update(&mut self) {
        while let Ok(event) = self.events.try_recv() {
            match event {
                Event::Format(format) => self.format = Some(format),
                Event::Start(run) => self.runs.push(run),
                Event::Sample { track, sample } => self.record(track, sample),
                Event::Played { position, at } => self.played.push((position, at)),
                Event::Break => self.breaks += 1,
                Event::Captions { .. } | Event::Progress(_) | Event::Ended | Event::Failed(_) => {
                    panic!("{event:?} was not expected")
                }
            }
        }
    }

    fn record(&mut self, track: usize, sample: Sample) {
        let (name, Track { timescale, .. }) = &self.runs.last().unwrap().tracks[track];
        let (label, number) = match sample.data[..] {
            [label, number] => (char::from(label), number),
            _ => ('-', 0),
        };
        self.tracks.entry(name.to_string()).or_default().push(RecordedSample {
            dts: timescale.time(sample.dts),
            pts: timescale.time(sample.pts()),
            end: timescale.time(sample.end()),
            is_keyframe: sample.sync,
            is_slate: sample.slate,
            label,
            number,
        });
    }

    pub(crate) fn samples(&self, track: &str) -> &[RecordedSample] {
        self.tracks.get(track).map_or(&[], Vec::as_slice)
    }

    /// Where the track ends so far.
    pub(crate) fn end(&self, track: &str) -> Time {
        self.samples(track).last().unwrap().end
    }

    /// The labels of the sources that the track has had, in turn.
    pub(crate) fn sources(&self, track: &str) -> String {
        self.samples(track).chunk_by(|a, b| a.label == b.label).map(|spell| spell[0].label).collect()
    }

    /// For each stretch of the track, whether it is marked as slate.
    pub(crate) fn slate_marks(&self, track: &str) -> Vec<bool> {
        self.samples(track).chunk_by(|a, b| a.is_slate == b.is_slate).map(|spell| spell[0].is_slate).collect()
    }

    /// For how long the video has shown this source.
    pub(crate) fn duration_of(&self, label: char) -> Time {
        self.samples("video")
            .iter()
            .filter(|sample| sample.label == label)
            .map(|sample| sample.end - sample.dts)
            .sum()
    }

    /// The longest time for which the video has shown one frame of a source.
    pub(crate) fn longest_hold(&self) -> Time {
        let holds = self.samples("video").chunk_by(|a, b| (a.label, a.number) == (b.label, b.number));
        holds
            .filter(|hold| !hold[0].is_slate)
            .map(|hold| hold[hold.len() - 1].end - hold[0].dts)
            .max()
            .unwrap()
    }

    pub(crate) fn keyframes(&self, track: &str) -> Vec<Time> {
        self.samples(track).iter().filter(|sample| sample.is_keyframe).map(|sample| sample.pts).collect()
    }

    /// The duration of each gap in the track's DTS. It panics if that goes back.
    #[track_caller]
    pub(crate) fn gaps(&self, track: &str) -> Vec<Time> {
        let steps: Vec<Time> = self.samples(track).windows(2).map(|pair| pair[1].dts - pair[0].end).collect();
        assert!(steps.iter().all(|&step| step + ROUNDING > Time::ZERO), "the time of {track} goes back");
        steps.into_iter().filter(|&step| step > ROUNDING).collect()
    }

    #[track_caller]
    pub(crate) fn assert_unbroken(&self) {
        assert!(!self.tracks.is_empty());
        for track in self.tracks.keys() {
            assert_eq!(self.gaps(track), [], "{track} has gaps");
        }
    }

    /// The count of one kind in `moofcast_repairs_total`.
    pub(crate) fn repairs(&self, kind: &str) -> u64 {
        let families = self.registry.gather();
        let family = families.iter().find(|family| family.name() == "moofcast_repairs_total").unwrap();
        let metric = family.get_metric().iter().find(|metric| metric.get_label()[0].value() == kind).unwrap();
        metric.get_counter().get_value() as u64
    }
}
