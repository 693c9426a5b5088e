//! One language's captions as a timeline without holes, from which segments are taken.

use std::collections::VecDeque;

use bytes::Bytes;

use crate::{Cue, Language, Name, Sample, Time, Timescale};

#[derive(Clone)]
pub(crate) struct CaptionTrack {
    pub name: Name,
    pub language: Language,
    /// A cue that waits for the next picture, and how long it is to show.
    next: Option<(Cue, Option<Time>)>,
    /// From which millisecond each cue shows, in order. Each lasts until the next.
    changes: VecDeque<(i64, Cue)>,
    /// The latest presentation time seen, in milliseconds.
    now: i64,
}

/// A cue, or the absence of one, within one segment.
#[derive(Debug, PartialEq)]
pub(crate) struct Showing {
    start: i64,
    end: i64,
    pub cue: Cue,
}

impl Showing {
    pub fn sample(&self, data: Bytes) -> Sample {
        Sample::new(self.start, (self.end - self.start) as u32, data)
    }
}

impl CaptionTrack {
    pub fn new(name: Name, language: Language) -> Self {
        Self { name, language, next: None, changes: VecDeque::new(), now: i64::MIN }
    }

    pub fn show(&mut self, cue: Cue, duration: Option<Time>) {
        self.next = Some((cue, duration));
    }

    /// The programme has reached `time`.
    pub fn advance(&mut self, time: Time) {
        self.now = self.now.max(Timescale::MILLIS.ticks(time));
        if let Some((cue, duration)) = self.next.take() {
            self.changes.retain(|&(from, _)| from < self.now);
            self.changes.push_back((self.now, cue));
            self.changes
                .extend(duration.map(|d| (self.now + Timescale::MILLIS.ticks(d).max(1), Cue::default())));
        }
    }

    /// What shows from `start` to `end`. A cue that goes on past `end` is kept for the next call.
    pub fn take(&mut self, start: Time, end: Time) -> Vec<Showing> {
        let (mut start, end) = (Timescale::MILLIS.ticks(start), Timescale::MILLIS.ticks(end));
        let mut showings = Vec::new();
        while start < end {
            while self.changes.get(1).is_some_and(|&(from, _)| from <= start) {
                self.changes.pop_front();
            }
            let cue = self.changes.front().filter(|&&(from, _)| from <= start).map(|(_, cue)| cue.clone());
            let until = self
                .changes
                .iter()
                .map(|&(from, _)| from)
                .find(|&from| from > start)
                .map_or(end, |t| t.min(end));
            showings.push(Showing { start, end: until, cue: cue.unwrap_or_default() });
            start = until;
        }
        showings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn post(track: &mut CaptionTrack, text: &str, at: i64, duration: Option<i64>) {
        track.show(Cue::new(text, vec![]).unwrap(), duration.map(Time::from_millis));
        track.advance(Time::from_millis(at));
    }

    fn segment(track: &mut CaptionTrack, start: i64) -> Vec<String> {
        let showings = track.take(Time::from_millis(start), Time::from_millis(start + 2000));
        showings.iter().map(|s| format!("{}-{} {}", s.start, s.end, s.cue.text)).collect()
    }

    #[test]
    fn silence_is_one_empty_sample_and_a_cue_is_split_at_boundaries() {
        let mut track = CaptionTrack::new(Name::literal("en"), Language::default());
        assert_eq!(segment(&mut track, 0), ["0-2000 "]);
        post(&mut track, "long", 3000, Some(3500));
        assert_eq!(segment(&mut track, 2000), ["2000-3000 ", "3000-4000 long"]);
        assert_eq!(segment(&mut track, 4000), ["4000-6000 long"]);
        assert_eq!(segment(&mut track, 6000), ["6000-6500 long", "6500-8000 "]);
    }

    #[test]
    fn a_new_cue_ends_the_one_before_and_outlives_its_duration() {
        let mut track = CaptionTrack::new(Name::literal("en"), Language::default());
        post(&mut track, "first", 0, Some(1500));
        post(&mut track, "second", 1000, None);
        assert_eq!(segment(&mut track, 0), ["0-1000 first", "1000-2000 second"]);
        assert_eq!(segment(&mut track, 2000), ["2000-4000 second"]);
    }
}
