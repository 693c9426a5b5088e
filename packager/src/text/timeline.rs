//! One track's cues as a timeline without gaps, from which the samples of each segment are taken.
//!
//! Times in here are milliseconds of channel time.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::caption_track::CaptionTrack;
use super::cue::Cue;
use crate::media::{Sample, Time, Timescale};

/// Frames are reordered, so a cue can be this far behind the highest PTS and still be on time.
const MAX_REORDER_MILLIS: i64 = 500;
/// Reached only if cues keep coming while no frame does, and then the oldest have been missed.
const MAX_CUES: usize = 20_000;

pub(crate) struct CueTimeline {
    pub track: CaptionTrack,
    /// The cue that starts with the next frame. A newer one replaces it.
    pending: Option<QueuedCue>,
    /// By their starts. A cue ends early if the next one starts.
    cues: BTreeMap<i64, QueuedCue>,
    /// The highest PTS so far.
    now: i64,
    /// No cue can start before this: that time is written, or a later cue has been shown.
    earliest_start: i64,
}

struct QueuedCue {
    cue: Cue,
    /// Without one it shows until the next cue.
    duration: Option<i64>,
}

impl QueuedCue {
    fn new(cue: Cue, duration: Option<Time>) -> Self {
        Self { cue, duration: duration.map(|duration| millis(duration).max(1)) }
    }
}

/// The cue that shows at some time.
struct ActiveCue<'a> {
    cue: &'a Cue,
    start: i64,
    /// By its duration or by the next cue; `None` if neither is known.
    end: Option<i64>,
}

/// What becomes one text sample: a slice of a cue, or an empty cue where none shows.
#[derive(Debug, PartialEq)]
pub(crate) struct CueInterval {
    start: i64,
    end: i64,
    pub cue: Cue,
}

impl CueInterval {
    /// An interval without a cue. `None` if it has no duration.
    pub(crate) fn blank(start: Time, end: Time) -> Option<Self> {
        let [start, end] = [start, end].map(millis);
        (start < end).then(|| Self { start, end, cue: Cue::default() })
    }

    pub(crate) fn to_sample(&self, data: Bytes) -> Sample {
        Sample::new(self.start, (self.end - self.start) as u32, data)
    }
}

impl CueTimeline {
    pub(crate) fn new(track: CaptionTrack) -> Self {
        Self { track, pending: None, cues: BTreeMap::new(), now: i64::MIN, earliest_start: i64::MIN }
    }

    /// Shows a cue from the next frame.
    pub(crate) fn show(&mut self, cue: Cue, duration: Option<Time>) {
        self.pending = Some(QueuedCue::new(cue, duration));
    }

    /// Returns whether the cue is on time. If not, it shows from the next frame.
    pub(crate) fn show_at(&mut self, start: Time, cue: Cue, duration: Option<Time>) -> bool {
        let start = millis(start);
        if start < self.earliest_start || start < self.now.saturating_sub(MAX_REORDER_MILLIS) {
            self.show(cue, duration);
            return false;
        }
        // It shows already, so an older cue must not replace it at the next frame.
        if start <= self.now {
            self.pending = None;
        }
        self.insert(start, QueuedCue::new(cue, duration));
        true
    }

    /// Notes the PTS of a frame, and starts the pending cue.
    pub(crate) fn advance(&mut self, pts: Time) {
        self.now = self.now.max(millis(pts));
        if let Some(pending) = self.pending.take() {
            self.earliest_start = self.earliest_start.max(self.now);
            self.insert(self.earliest_start, pending);
        }
    }

    pub(crate) fn on_screen(&self) -> Option<&Cue> {
        self.active_at(self.now).map(|active| active.cue).filter(|cue| !cue.text().is_empty())
    }

    /// Returns what shows from `start` to `end`, which can then no longer change.
    pub(crate) fn commit(&mut self, start: Time, end: Time) -> Vec<CueInterval> {
        let [mut from, end] = [start, end].map(millis);
        let mut intervals = Vec::new();
        while from < end {
            let interval = self.interval_from(from, end);
            from = interval.end;
            intervals.push(interval);
        }
        self.earliest_start = self.earliest_start.max(end);
        intervals
    }

    /// Discards the cues that a later one has replaced by `time`.
    pub(crate) fn discard_before(&mut self, time: Time) {
        if let Some((&current, _)) = self.cues.range(..=millis(time)).next_back() {
            self.cues = self.cues.split_off(&current);
        }
    }

    fn insert(&mut self, start: i64, cue: QueuedCue) {
        if self.cues.len() >= MAX_CUES {
            self.cues.pop_first();
        }
        self.cues.insert(start, cue);
    }

    /// What shows at `start`, until that changes or until `limit`.
    fn interval_from(&self, start: i64, limit: i64) -> CueInterval {
        let Some(active) = self.active_at(start) else {
            let end = self.next_start_after(start).unwrap_or(limit).min(limit);
            return CueInterval { start, end, cue: Cue::default() };
        };
        let end = active.end.unwrap_or(limit).min(limit);
        let duration = active.end.map(|end| end - active.start);
        CueInterval { start, end, cue: active.cue.slice(start - active.start, end - active.start, duration) }
    }

    fn active_at(&self, time: i64) -> Option<ActiveCue<'_>> {
        let (&start, QueuedCue { cue, duration }) = self.cues.range(..=time).next_back()?;
        let own_end = duration.map(|duration| start + duration);
        if own_end.is_some_and(|end| end <= time) {
            return None;
        }
        let end = [own_end, self.next_start_after(time)].into_iter().flatten().min();
        Some(ActiveCue { cue, start, end })
    }

    fn next_start_after(&self, time: i64) -> Option<i64> {
        self.cues.range(time + 1..).next().map(|(&start, _)| start)
    }
}

fn millis(time: Time) -> i64 {
    Timescale::MILLIS.ticks(time)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::{Language, Name};

    fn new_timeline() -> CueTimeline {
        CueTimeline::new((Name::literal("en"), Language::default()).into())
    }

    fn cue(text: &str) -> Cue {
        Cue::new(text, vec![]).unwrap()
    }

    fn post(timeline: &mut CueTimeline, text: &str, at: i64, duration: Option<i64>) {
        timeline.show(cue(text), duration.map(Time::from_millis));
        timeline.advance(Time::from_millis(at));
    }

    fn segment(timeline: &mut CueTimeline, start: i64) -> Vec<String> {
        let intervals = timeline.commit(Time::from_millis(start), Time::from_millis(start + 2000));
        timeline.discard_before(Time::from_millis(start + 2000));
        intervals
            .iter()
            .map(|CueInterval { start, end, cue }| format!("{start}-{end} {}", cue.text()))
            .collect()
    }

    #[test]
    fn a_segment_without_cues_is_one_empty_sample_and_a_cue_is_split_at_boundaries() {
        let mut timeline = new_timeline();
        assert_eq!(segment(&mut timeline, 0), ["0-2000 "]);
        post(&mut timeline, "long", 3000, Some(3500));
        assert_eq!(segment(&mut timeline, 2000), ["2000-3000 ", "3000-4000 long"]);
        assert_eq!(segment(&mut timeline, 4000), ["4000-6000 long"]);
        assert_eq!(segment(&mut timeline, 6000), ["6000-6500 long", "6500-8000 "]);
    }

    #[test]
    fn a_new_cue_ends_the_one_before_and_outlives_its_duration() {
        let mut timeline = new_timeline();
        post(&mut timeline, "first", 0, Some(1500));
        post(&mut timeline, "second", 1000, None);
        assert_eq!(segment(&mut timeline, 0), ["0-1000 first", "1000-2000 second"]);
        assert_eq!(segment(&mut timeline, 2000), ["2000-4000 second"]);
    }

    #[test]
    fn a_cue_for_later_waits_and_one_that_is_late_shows_at_once() {
        let mut timeline = new_timeline();
        assert!(timeline.show_at(Time::from_millis(3500), cue("later"), None));
        post(&mut timeline, "now", 1000, None);
        assert_eq!(segment(&mut timeline, 0), ["0-1000 ", "1000-2000 now"]);
        assert!(!timeline.show_at(Time::from_millis(1900), cue("late"), Some(Time::from_millis(700))));
        timeline.advance(Time::from_millis(2040));
        assert_eq!(timeline.on_screen().unwrap().text(), "late");
        let expected = ["2000-2040 now", "2040-2740 late", "2740-3500 ", "3500-4000 later"];
        assert_eq!(segment(&mut timeline, 2000), expected);
    }
}
