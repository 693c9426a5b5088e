//! One track's cues as a timeline without holes, from which segments are taken.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::{CaptionTrack, Cue};
use crate::media::{Sample, Time, Timescale};

/// Pictures are reordered, so a cue can be this far behind the newest and still be on time.
const REORDERING: i64 = 500;

/// Only reached if cues keep coming while no picture does, and then the oldest have been missed.
const MOST_HELD: usize = 20_000;

/// Times are milliseconds.
pub(crate) struct CueTimeline {
    pub track: CaptionTrack,
    /// Cues that wait for the next picture, with their durations. Only the last can show.
    next: Option<(Cue, Option<Time>)>,
    /// By their starts, each with its duration. A cue ends early if the next starts.
    cues: BTreeMap<i64, (Cue, Option<i64>)>,
    /// The latest presentation time seen.
    now: i64,
    /// Nothing can be placed before this: it is written, or a later cue has been shown.
    settled: i64,
}

/// A cue, or the absence of one, within one segment.
#[derive(Debug, PartialEq)]
pub(crate) struct CueInterval {
    start: i64,
    end: i64,
    pub cue: Cue,
}

impl CueInterval {
    pub(crate) fn blank(start: Time, end: Time) -> Option<Self> {
        let [start, end] = [start, end].map(|time| Timescale::MILLIS.ticks(time));
        (start < end).then(|| Self { start, end, cue: Cue::default() })
    }

    pub(crate) fn to_sample(&self, data: Bytes) -> Sample {
        Sample::new(self.start, (self.end - self.start) as u32, data)
    }
}

impl CueTimeline {
    pub(crate) fn new(track: CaptionTrack) -> Self {
        Self { track, next: None, cues: BTreeMap::new(), now: i64::MIN, settled: i64::MIN }
    }

    pub(crate) fn show(&mut self, cue: Cue, duration: Option<Time>) {
        self.next = Some((cue, duration));
    }

    /// Returns whether the cue is in time. If not, it shows from the next picture.
    pub(crate) fn show_at(&mut self, start: Time, cue: Cue, duration: Option<Time>) -> bool {
        let start = Timescale::MILLIS.ticks(start);
        let is_in_time = start >= self.settled.max(self.now.saturating_sub(REORDERING));
        if is_in_time {
            self.next.take_if(|_| start <= self.now);
            self.insert(start, cue, duration);
        } else {
            self.show(cue, duration);
        }
        is_in_time
    }

    fn insert(&mut self, start: i64, cue: Cue, duration: Option<Time>) {
        if self.cues.len() >= MOST_HELD {
            self.cues.pop_first();
        }
        self.cues.insert(start, (cue, duration.map(|duration| Timescale::MILLIS.ticks(duration).max(1))));
    }

    /// The programme has reached `time`.
    pub(crate) fn advance(&mut self, time: Time) {
        self.now = self.now.max(Timescale::MILLIS.ticks(time));
        if let Some((cue, duration)) = self.next.take() {
            self.settled = self.settled.max(self.now);
            self.insert(self.settled, cue, duration);
        }
    }

    pub(crate) fn on_screen(&self) -> Option<&Cue> {
        self.at(self.now).0.map(|(_, cue)| cue).filter(|cue| !cue.text().is_empty())
    }

    /// The cue that shows at `time` with its start, and when that changes, if that is known.
    fn at(&self, time: i64) -> (Option<(i64, &Cue)>, Option<i64>) {
        let next = self.cues.range(time + 1..).next().map(|(&start, _)| start);
        let Some((&start, (cue, duration))) = self.cues.range(..=time).next_back() else {
            return (None, next);
        };
        match duration.map(|duration| start + duration) {
            Some(end) if end <= time => (None, next),
            end => (Some((start, cue)), end.into_iter().chain(next).min()),
        }
    }

    /// What shows from `start` to `end`, which can then no longer change.
    pub(crate) fn commit(&mut self, start: Time, end: Time) -> Vec<CueInterval> {
        let [mut start, end] = [start, end].map(|time| Timescale::MILLIS.ticks(time));
        let mut showings = Vec::new();
        while start < end {
            let (shown, change) = self.at(start);
            let until = change.map_or(end, |change| change.min(end));
            let piece = |(began, cue): (i64, &Cue)| {
                cue.piece(start - began, until - began, change.map(|change| change - began))
            };
            showings.push(CueInterval { start, end: until, cue: shown.map(piece).unwrap_or_default() });
            start = until;
        }
        self.settled = self.settled.max(end);
        showings
    }

    pub(crate) fn discard_before(&mut self, time: Time) {
        if let Some((&current, _)) = self.cues.range(..=Timescale::MILLIS.ticks(time)).next_back() {
            self.cues = self.cues.split_off(&current);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::{Language, Name};

    fn timeline() -> CueTimeline {
        CueTimeline::new((Name::literal("en"), Language::default()).into())
    }

    fn cue(text: &str) -> Cue {
        Cue::new(text, vec![]).unwrap()
    }

    fn post(track: &mut CueTimeline, text: &str, at: i64, duration: Option<i64>) {
        track.show(cue(text), duration.map(Time::from_millis));
        track.advance(Time::from_millis(at));
    }

    fn segment(track: &mut CueTimeline, start: i64) -> Vec<String> {
        let showings = track.commit(Time::from_millis(start), Time::from_millis(start + 2000));
        track.discard_before(Time::from_millis(start + 2000));
        showings.iter().map(|s| format!("{}-{} {}", s.start, s.end, s.cue.text())).collect()
    }

    #[test]
    fn silence_is_one_empty_sample_and_a_cue_is_split_at_boundaries() {
        let mut track = timeline();
        assert_eq!(segment(&mut track, 0), ["0-2000 "]);
        post(&mut track, "long", 3000, Some(3500));
        assert_eq!(segment(&mut track, 2000), ["2000-3000 ", "3000-4000 long"]);
        assert_eq!(segment(&mut track, 4000), ["4000-6000 long"]);
        assert_eq!(segment(&mut track, 6000), ["6000-6500 long", "6500-8000 "]);
    }

    #[test]
    fn a_new_cue_ends_the_one_before_and_outlives_its_duration() {
        let mut track = timeline();
        post(&mut track, "first", 0, Some(1500));
        post(&mut track, "second", 1000, None);
        assert_eq!(segment(&mut track, 0), ["0-1000 first", "1000-2000 second"]);
        assert_eq!(segment(&mut track, 2000), ["2000-4000 second"]);
    }

    #[test]
    fn a_cue_for_later_waits_and_one_that_is_late_shows_at_once() {
        let mut track = timeline();
        assert!(track.show_at(Time::from_millis(3500), cue("later"), None));
        post(&mut track, "now", 1000, None);
        assert_eq!(segment(&mut track, 0), ["0-1000 ", "1000-2000 now"]);
        assert!(!track.show_at(Time::from_millis(1900), cue("late"), Some(Time::from_millis(700))));
        track.advance(Time::from_millis(2040));
        assert_eq!(track.on_screen().unwrap().text(), "late");
        let expected = ["2000-2040 now", "2040-2740 late", "2740-3500 ", "3500-4000 later"];
        assert_eq!(segment(&mut track, 2000), expected);
    }
}
