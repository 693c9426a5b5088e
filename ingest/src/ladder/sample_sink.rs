//! Where the lanes' samples leave. It holds them until every track has been described, and
//! sends the filler for an absence before them.

use std::sync::Arc;

use crossbeam_channel::Sender;
use moofcast_packager::{Kind, Name, Sample, Time, Track};
use parking_lot::Mutex;

use super::run_start::{HighWaterMark, LastRun};
use crate::event::{Event, Run};
use crate::filler::Absence;

pub(super) struct SampleSink {
    floor: HighWaterMark,
    absence: Option<Absence>,
    events: Sender<Event>,
    state: Mutex<State>,
}

struct State {
    tracks: Vec<(Name, Option<Track>)>,
    /// Until the run is announced. An encoder that never answers fails the channel, which bounds this.
    waiting: Option<(Run, Vec<Event>)>,
    announced: Option<LastRun>,
    end: HighWaterMark,
}

impl SampleSink {
    pub(super) fn new(
        names: Vec<Name>,
        run: Run,
        floor: HighWaterMark,
        absence: Option<Absence>,
        events: Sender<Event>,
    ) -> Arc<Self> {
        let tracks = names.into_iter().map(|name| (name, None)).collect();
        Arc::new(Self {
            floor,
            absence,
            events,
            state: Mutex::new(State {
                tracks,
                waiting: Some((run, Vec::new())),
                announced: None,
                end: floor,
            }),
        })
    }

    pub(super) fn describe(&self, index: usize, track: Track) {
        let mut state = self.state.lock();
        state.tracks[index].1 = Some(track);
        let all = state.tracks.iter().map(|(name, track)| Some((name.clone(), track.clone()?))).collect();
        if let Some(tracks) = all
            && let Some((run, samples)) = state.waiting.take()
        {
            let run = Run { tracks, ..run };
            let Run { has_cea608, has_cea708, .. } = run;
            state.announced = Some(LastRun { tracks: run.tracks.clone(), has_cea608, has_cea708 });
            self.announce(run);
            samples.into_iter().for_each(|event| self.emit(event));
        }
    }

    fn announce(&self, run: Run) {
        let Some(absence) = &self.absence else { return self.emit(Event::Start(run)) };
        let Some(mut filler) = absence.filler(&run.tracks) else {
            tracing::warn!(
                "an encoder gave the filler other headers than the programme, so the stream has a gap"
            );
            let start = run.segments.time(run.segments.ceil(run.start));
            return self.emit(Event::Start(Run { start, ..run }));
        };
        self.emit(Event::Start(Run { start: absence.first_boundary, ..run }));
        while let Some((track, sample)) = filler.next_before(Time::MAX) {
            self.emit(Event::Sample { track, sample });
        }
    }

    /// Takes a sample of a track that has been described.
    pub(super) fn send(&self, track: usize, sample: Sample) {
        let mut state = self.state.lock();
        let Some((kind, timescale)) =
            state.tracks[track].1.as_ref().map(|track| (track.kind(), track.timescale))
        else {
            return;
        };
        // Video never starts below its floor, and none of it could be left out.
        if kind == Kind::Audio && timescale.time(sample.dts) < self.floor.audio {
            return;
        }
        let end = &mut state.end;
        if kind == Kind::Audio {
            end.audio = end.audio.max(timescale.time(sample.end()));
        } else {
            end.video = end.video.max(timescale.time(sample.end()));
            end.presented = end.presented.max(timescale.time(sample.pts() + i64::from(sample.duration)));
        }
        self.pass(&mut state, Event::Sample { track, sample });
    }

    pub(super) fn tell(&self, event: Event) {
        self.pass(&mut self.state.lock(), event);
    }

    fn pass(&self, state: &mut State, event: Event) {
        match &mut state.waiting {
            Some((_, events)) => events.push(event),
            None => self.emit(event),
        }
    }

    /// Where the samples so far end, and the run once it is announced.
    pub(super) fn end(&self) -> (HighWaterMark, Option<LastRun>) {
        let state = self.state.lock();
        (state.end, state.announced.clone())
    }

    fn emit(&self, event: Event) {
        // Nobody listens once the channel is stopping.
        let _ = self.events.send(event);
    }
}
