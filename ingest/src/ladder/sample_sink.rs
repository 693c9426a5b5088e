//! Where the renditions' samples leave, from the switcher's thread and the encoders' own.
//!
//! It holds them until every track has been described. Then it announces the run, and sends the filler
//! for an absence ahead of them.

use std::sync::Arc;

use moofcast_packager::{Kind, Name, Sample, Time, Track};
use parking_lot::Mutex;

use super::run_start::{LastRun, RunEnd};
use crate::event::{Event, EventSender, Run};
use crate::filler::Absence;
use crate::timing::HighWaterMark;

pub(crate) struct SampleSink {
    /// Where earlier runs have published audio up to.
    audio_start: Time,
    absence: Option<Absence>,
    events: EventSender,
    /// It is held while an event is sent, which keeps them in order.
    state: Mutex<SinkState>,
}

struct SinkState {
    /// Each is `None` until it is described.
    tracks: Vec<(Name, Option<Track>)>,
    pending: Option<PendingRun>,
    announced: Option<LastRun>,
    high_water: HighWaterMark,
}

/// A run that has not been announced.
struct PendingRun {
    run: Run,
    /// An encoder that never gives a sample fails the channel, which bounds this.
    events: Vec<Event>,
}

impl SampleSink {
    /// `run` lacks its tracks, which have these names.
    pub(super) fn new(
        names: Vec<Name>,
        run: Run,
        high_water: HighWaterMark,
        absence: Option<Absence>,
        events: EventSender,
    ) -> Arc<Self> {
        let state = SinkState {
            tracks: names.into_iter().map(|name| (name, None)).collect(),
            pending: Some(PendingRun { run, events: Vec::new() }),
            announced: None,
            high_water,
        };
        Arc::new(Self { audio_start: high_water.audio, absence, events, state: Mutex::new(state) })
    }

    pub(super) fn describe(&self, index: usize, track: Track) {
        let mut state = self.state.lock();
        state.tracks[index].1 = Some(track);
        let all_described: Option<Vec<_>> =
            state.tracks.iter().map(|(name, track)| Some((name.clone(), track.clone()?))).collect();
        let Some(tracks) = all_described else { return };
        let Some(PendingRun { run, events }) = state.pending.take() else { return };
        state.announced =
            Some(LastRun { tracks: tracks.clone(), has_cea608: run.has_cea608, has_cea708: run.has_cea708 });
        self.announce(Run { tracks, ..run });
        for event in events {
            self.events.send(event);
        }
    }

    fn announce(&self, run: Run) {
        let Some(absence) = &self.absence else { return self.events.send(Event::Start(run)) };
        let Some(mut filler) = absence.filler(&run.tracks) else {
            tracing::warn!(
                "the filler's parameter sets differ from the live encoder's, so the stream has a gap"
            );
            let start = run.segments.time(run.segments.ceil(run.start));
            return self.events.send(Event::Start(Run { start, ..run }));
        };
        self.events.send(Event::Start(Run { start: absence.first_boundary, ..run }));
        while let Some((track, sample)) = filler.next_before(Time::MAX) {
            self.events.send(Event::Sample { track, sample });
        }
    }

    /// Takes a sample of a track that has been described.
    pub(super) fn send_sample(&self, index: usize, sample: Sample) {
        let mut state = self.state.lock();
        let (_, Some(track)) = &state.tracks[index] else { return };
        let kind = track.kind();
        let timescale = track.timescale;
        // Video needs no such check: it never starts too early, and none of its samples could be dropped.
        if kind == Kind::Audio && timescale.time(sample.dts) < self.audio_start {
            return;
        }
        let end_pts = sample.pts() + i64::from(sample.duration);
        state.high_water.raise(kind, timescale.time(sample.end()), timescale.time(end_pts));
        self.send_or_hold(&mut state, Event::Sample { track: index, sample });
    }

    pub(super) fn send_event(&self, event: Event) {
        self.send_or_hold(&mut self.state.lock(), event);
    }

    fn send_or_hold(&self, state: &mut SinkState, event: Event) {
        match &mut state.pending {
            Some(pending) => pending.events.push(event),
            None => self.events.send(event),
        }
    }

    pub(super) fn end(&self) -> RunEnd {
        let state = self.state.lock();
        RunEnd { high_water: state.high_water, announced: state.announced.clone() }
    }
}
