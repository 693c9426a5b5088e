//! Takes captions as people send them, and refuses at once what cannot go on air.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::SystemTime;

use crossbeam_channel::Sender;
use moofcast_packager::text::{Align, Caption, CueError, Millis, RollUp};
use moofcast_packager::{Cue, Language, Name, Time};
use parking_lot::Mutex;
use serde::Serialize;

use super::{Metrics, Posting, Settings, Source};
use crate::channel::Order;

/// A track takes this many cues a second, after a burst of ten seconds' worth.
const RATE: i64 = 100;
const BURST: Time = Time::from_secs(10);
const MOST_WAITING: usize = 10_000;
const FURTHEST_AHEAD: Time = Time::from_secs(86_400);

pub struct Desk {
    tracks: Vec<(Settings, Mutex<State>)>,
    on_screen: Arc<Mutex<Vec<Option<String>>>>,
    orders: Sender<Order>,
    metrics: Metrics,
}

struct State {
    roll_up: RollUp,
    /// When the rolled-up lines leave the screen.
    rolled_until: Time,
    /// The starts of the cues that are still to come.
    waiting: BTreeSet<Time>,
    /// By when the cues so far would have come at the steady rate.
    paid_until: Time,
}

pub struct Request<'a> {
    pub words: Words<'a>,
    pub at: Option<Time>,
    pub duration: Option<Millis>,
}

pub enum Words<'a> {
    PopOn(Caption),
    /// Its text is added to the last lines.
    RollUp(Caption),
    Keys(&'a str),
}

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error(transparent)]
    Rule(#[from] CueError),
    #[error("roll-up takes plain text, without spans or karaoke")]
    StyledRollUp,
    #[error("at is more than a day ahead; it is in seconds since 1970, or a date and time")]
    TooFarAhead,
    #[error("a track takes {RATE} cues a second")]
    TooFast,
    #[error("{MOST_WAITING} cues are already waiting for their time")]
    TooManyWaiting,
    #[error("the channel is too busy, or is stopping")]
    Unavailable,
}

#[derive(Serialize)]
pub struct TrackStatus {
    name: Name,
    language: Language,
    showing: Option<String>,
}

impl Desk {
    pub(super) fn new(
        tracks: Vec<Settings>,
        on_screen: Arc<Mutex<Vec<Option<String>>>>,
        orders: Sender<Order>,
        metrics: Metrics,
    ) -> Self {
        let with_state = |settings: Settings| {
            let state = Mutex::new(State::new(&settings));
            (settings, state)
        };
        Self { tracks: tracks.into_iter().map(with_state).collect(), on_screen, orders, metrics }
    }

    pub fn tracks(&self) -> impl Iterator<Item = &Settings> {
        self.tracks.iter().map(|(settings, _)| settings)
    }

    pub fn status(&self) -> Vec<TrackStatus> {
        let status = |(Settings { track, .. }, showing): (&Settings, Option<String>)| TrackStatus {
            name: track.name.clone(),
            language: track.language.clone(),
            showing,
        };
        self.tracks().zip(self.on_screen.lock().clone()).map(status).collect()
    }

    pub fn post(&self, track: usize, source: Source, request: Request) -> Result<(), Refusal> {
        let (settings, state) = &self.tracks[track];
        // Held until the cue is queued, so that roll-up lines reach the packager in order.
        let mut state = state.lock();
        let now = SystemTime::now().into();
        let posted = state.take(settings, source, request, now).and_then(|(cue, at, duration)| {
            let order = Order::Show(Box::new(Posting { track, source, cue, at, duration }));
            self.orders.try_send(order).map_err(|_| Refusal::Unavailable)
        });
        posted.inspect_err(|_| self.metrics.refused.count(&settings.track.name, source))
    }
}

impl State {
    fn new(settings: &Settings) -> Self {
        let roll_up = RollUp::new(settings.roll_up.lines, settings.roll_up.columns);
        Self { roll_up, rolled_until: Time::MIN, waiting: BTreeSet::new(), paid_until: Time::MIN }
    }

    /// Returns the cue with its start and duration.
    fn take(
        &mut self,
        settings: &Settings,
        source: Source,
        request: Request,
        now: Time,
    ) -> Result<(Cue, Option<Time>, Option<Time>), Refusal> {
        let offset = settings.offsets.of(source);
        let at = request.at.or((offset > Time::ZERO).then_some(now)).map(|at| at + offset);
        self.admit(at, now)?;
        let start = at.unwrap_or(now);
        if start >= self.rolled_until {
            self.roll_up.clear();
        }
        let lingering = request.duration.or(Some(Millis(settings.roll_up.linger.as_millis() as u32)));
        let (caption, duration, is_rolling) = match request.words {
            Words::RollUp(words) if !words.spans.is_empty() || !words.karaoke.is_empty() => {
                return Err(Refusal::StyledRollUp);
            }
            Words::RollUp(words) if !words.text.is_empty() => {
                let manner = Caption { align: words.align.or(Some(Align::Left)), ..words };
                // Tried first, so that words which are refused do not stay in the lines.
                settings.track.cue(manner.clone(), lingering)?;
                self.roll_up.add_words(&manner.text);
                (Caption { text: self.roll_up.caption().text, ..manner }, lingering, true)
            }
            Words::Keys(keys) => {
                self.roll_up.type_keys(keys);
                (self.roll_up.caption(), lingering, true)
            }
            Words::PopOn(caption) | Words::RollUp(caption) => (caption, request.duration, false),
        };
        let cue = settings.track.cue(caption, duration)?;
        let duration = duration.map(|Millis(millis)| Time::from_millis(millis.into()));
        self.rolled_until = duration.filter(|_| is_rolling).map_or(Time::MIN, |duration| start + duration);
        self.waiting.extend(at);
        Ok((cue, at, duration))
    }

    fn admit(&mut self, at: Option<Time>, now: Time) -> Result<(), Refusal> {
        self.waiting = self.waiting.split_off(&now);
        // Beyond the burst's end it can only be because the clock has stepped back.
        let paid_until =
            Some(self.paid_until).filter(|&paid| paid <= now + BURST + BURST).unwrap_or(now).max(now);
        if at.is_some_and(|at| at - now > FURTHEST_AHEAD) {
            Err(Refusal::TooFarAhead)
        } else if at.is_some() && self.waiting.len() >= MOST_WAITING {
            Err(Refusal::TooManyWaiting)
        } else if paid_until >= now + BURST {
            Err(Refusal::TooFast)
        } else {
            self.paid_until = paid_until + Time::from_secs(1).scaled(1, RATE);
            Ok(())
        }
    }
}

#[cfg(test)]
mod tests;
