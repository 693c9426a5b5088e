//! Where the lanes' samples leave. It holds them until every track has been described.

use std::sync::Arc;

use crossbeam_channel::Sender;
use moofcast_packager::{Kind, Name, Sample, Time, Track};
use parking_lot::Mutex;

use crate::{Event, Run};

/// How far earlier runs have published. Nothing may be sent for a time before it.
#[derive(Clone, Copy)]
pub(crate) struct Floor {
    pub video: Time,
    pub audio: Time,
}

impl Floor {
    pub const NONE: Self = Self { video: Time::MIN, audio: Time::MIN };

    pub fn both(self) -> Time {
        self.video.max(self.audio)
    }
}

pub(super) struct Outlet {
    floor: Floor,
    events: Sender<Event>,
    state: Mutex<State>,
}

struct State {
    tracks: Vec<(Name, Option<Track>)>,
    /// Until the run is announced. An encoder that never answers fails the channel, which bounds this.
    waiting: Option<(Run, Vec<Event>)>,
    end: Floor,
}

impl Outlet {
    pub fn new(names: Vec<Name>, run: Run, floor: Floor, events: Sender<Event>) -> Arc<Self> {
        let tracks = names.into_iter().map(|name| (name, None)).collect();
        Arc::new(Self {
            floor,
            events,
            state: Mutex::new(State { tracks, waiting: Some((run, Vec::new())), end: floor }),
        })
    }

    pub fn describe(&self, index: usize, track: Track) {
        let mut state = self.state.lock();
        state.tracks[index].1 = Some(track);
        let all = state.tracks.iter().map(|(name, track)| Some((name.clone(), track.clone()?))).collect();
        if let Some(tracks) = all
            && let Some((run, samples)) = state.waiting.take()
        {
            std::iter::once(Event::Start(Run { tracks, ..run }))
                .chain(samples)
                .for_each(|event| self.emit(event));
        }
    }

    /// Takes a sample of a track that has been described.
    pub fn send(&self, track: usize, sample: Sample) {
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
        let end = if kind == Kind::Audio { &mut state.end.audio } else { &mut state.end.video };
        *end = timescale.time(sample.end()).max(*end);
        self.pass(&mut state, Event::Sample { track, sample });
    }

    pub fn tell(&self, event: Event) {
        self.pass(&mut self.state.lock(), event);
    }

    fn pass(&self, state: &mut State, event: Event) {
        match &mut state.waiting {
            Some((_, events)) => events.push(event),
            None => self.emit(event),
        }
    }

    /// Where the samples so far end.
    pub fn end(&self) -> Floor {
        self.state.lock().end
    }

    fn emit(&self, event: Event) {
        // Nobody listens once the channel is stopping.
        let _ = self.events.send(event);
    }
}
