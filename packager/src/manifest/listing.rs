//! The window of segments that an origin's manifests name.
//!
//! A listing only grows at the end and shrinks at the front, which is all that HLS allows a live
//! playlist. It is stored with the origin's state, so that manifests carry on after a restart.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::{Init, InitId, Kind, Name, Sample, Time};

/// What a segment covers, in ticks of its track, and how many bytes it has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Extent {
    /// The decode time of the first sample.
    pub start: i64,
    pub duration: i64,
    pub size: u64,
}

impl Extent {
    pub(crate) fn of(samples: &[Sample], size: u64) -> Option<Self> {
        let start = samples.first()?.dts;
        Some(Self { start, duration: samples.last()?.end() - start, size })
    }

    pub fn end(self) -> i64 {
        self.start + self.duration
    }

    /// This extent and the one that follows it, together.
    pub fn then(self, next: Self) -> Self {
        let size = self.size + next.size;
        match (self.duration, next.duration) {
            (0, _) => Self { size, ..next },
            (_, 0) => Self { size, ..self },
            _ => Self { start: self.start, duration: next.end() - self.start, size },
        }
    }
}

/// A segment that an origin holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Held {
    pub track: Name,
    pub init: Init,
    pub extent: Extent,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Listing {
    pub(super) rows: VecDeque<Row>,
    inits: Vec<Init>,
    /// How much to list; everything, if `None`.
    pub(super) window: Option<Time>,
    /// In seconds. It grows only if a segment would break it.
    pub(super) target_duration: i64,
    /// How many discontinuities have left the window.
    pub(super) discontinuity_sequence: u64,
    pub(super) ended: bool,
}

/// The segments of all tracks that share a number.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Row {
    pub number: u64,
    /// HLS's media sequence number: the same as `number` until numbers jump without a gap.
    pub sequence: u64,
    pub start: Time,
    pub duration: Time,
    /// Whether time or an init segment does not go on from the row before.
    pub discontinuity: bool,
    /// The number and the start of the first row in this row's DASH Period.
    pub period: (u64, Time),
    /// Video first. A track without an entry has a gap here.
    pub entries: Vec<Entry>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Entry {
    pub track: Name,
    pub init: InitId,
    pub extent: Extent,
}

impl Row {
    pub fn end(&self) -> Time {
        self.start + self.duration
    }

    pub fn entry(&self, track: &Name) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.track == *track)
    }

    pub fn has_tracks_of(&self, other: &Self) -> bool {
        other.entries.iter().all(|entry| self.entry(&entry.track).is_some())
    }

    fn follows(&self, before: &Self) -> bool {
        let joins =
            |entry: &Entry| before.entry(&entry.track).is_none_or(|b| b.extent.end() == entry.extent.start);
        let shares_a_track = self.entries.iter().any(|entry| before.entry(&entry.track).is_some());
        shares_a_track && self.entries.iter().all(joins)
    }
}

impl Listing {
    /// An empty listing that will keep the newest `window`, or everything.
    pub fn new(window: Option<Time>) -> Self {
        let (rows, inits) = Default::default();
        Self { rows, inits, window, target_duration: 1, discontinuity_sequence: 0, ended: false }
    }

    pub fn set_window(&mut self, window: Time) {
        self.window = Some(window);
    }

    /// Announces how long segments may be, so that the target duration need never change.
    pub fn expect_segments_up_to(&mut self, longest: Time) {
        let seconds = (longest + Time::from_millis(500)).nanos() / Time::from_secs(1).nanos();
        self.target_duration = self.target_duration.max(seconds);
    }

    pub fn target_duration(&self) -> Time {
        Time::from_secs(self.target_duration)
    }

    pub fn first_number(&self) -> Option<u64> {
        self.rows.front().map(|row| row.number)
    }

    pub fn last_number(&self) -> Option<u64> {
        self.rows.back().map(|row| row.number)
    }

    pub fn has_ended(&self) -> bool {
        self.ended
    }

    /// Ends the presentation. What is appended later is a new one.
    pub fn end(&mut self) {
        self.ended = true;
    }

    /// Lists the segments of one number. Numbers that were passed over become gaps.
    pub fn append(&mut self, number: u64, mut held: Vec<Held>) {
        held.sort_by_key(|held| held.init.kind());
        let Some(lead) = held.first().filter(|_| self.last_number() < Some(number)) else { return };
        let timescale = lead.init.track().timescale;
        let (start, duration) = (timescale.time(lead.extent.start), timescale.time(lead.extent.duration));
        let entries = held.into_iter().map(|held| self.admit(held)).collect();
        let mut row = Row {
            number,
            sequence: number,
            start,
            duration,
            discontinuity: false,
            period: (number, start),
            entries,
        };

        if let Some(last) = self.rows.back().cloned() {
            row.discontinuity = !row.follows(&last) || row.entries.iter().any(|e| self.changes_init(e));
            if !row.discontinuity && self.fits_period(&row) {
                row.period = last.period;
            }
            let is_new_presentation = self.ended || start < last.start;
            if is_new_presentation {
                while self.remove_first() {}
                row = Row {
                    sequence: number.max(last.sequence + 1),
                    discontinuity: true,
                    period: (number, start),
                    ..row
                };
            } else {
                self.fill_gap(&last, &row);
                row.sequence = self.rows.back().map_or(number, |last| last.sequence + 1);
            }
        }
        self.ended = false;
        self.rows.push_back(row);
        self.trim();
    }

    fn admit(&mut self, Held { track, init, extent }: Held) -> Entry {
        self.expect_segments_up_to(init.track().timescale.time(extent.duration));
        let entry = Entry { track, init: init.id(), extent };
        if !self.inits.contains(&init) {
            self.inits.push(init);
        }
        entry
    }

    /// A Period's tracks may end one row apart, as they do when a crash cuts a row short: dash.js
    /// stalls in a Period that has only such a row. No track may resume in it, since numbers cannot skip.
    fn fits_period(&self, row: &Row) -> bool {
        let mut earlier = self.rows.iter().rev();
        let Some(last) = earlier.next() else { return false };
        let is_ragged =
            earlier.next().is_some_and(|before| before.period == last.period && !last.has_tracks_of(before));
        row.number == last.number + 1 && last.has_tracks_of(row) && !is_ragged
    }

    fn changes_init(&self, entry: &Entry) -> bool {
        let before = self.rows.iter().rev().find_map(|row| row.entry(&entry.track));
        before.is_some_and(|before| before.init != entry.init)
    }

    /// Adds an empty row for each number between two rows, if time has passed for them too. An
    /// outage of a window or more is only a discontinuity.
    fn fill_gap(&mut self, last: &Row, next: &Row) {
        let missing = i64::try_from(next.number - last.number - 1).unwrap_or(i64::MAX);
        let duration =
            (next.start - last.end()).scaled(1, missing.max(1)).min(Time::from_secs(self.target_duration));
        let is_long = self.window.is_some_and(|window| next.start - last.end() >= window);
        if is_long || duration < Time::from_millis(100) || missing > 10_000 {
            return;
        }
        self.rows.extend((1..=missing).map(|nth| Row {
            number: last.number + nth.unsigned_abs(),
            sequence: last.sequence + nth.unsigned_abs(),
            start: last.end() + duration.scaled(nth - 1, 1),
            duration,
            discontinuity: false,
            period: last.period,
            entries: Vec::new(),
        }));
    }

    fn trim(&mut self) {
        // HLS wants three target durations listed, whatever the window.
        let Some(keep) = self.window.map(|window| window.max(Time::from_secs(3 * self.target_duration)))
        else {
            return;
        };
        // Gaps push nothing out: dash.js stalls for good if its Period vanishes before it has ended.
        let media = |row: &Row| if row.entries.is_empty() { Time::ZERO } else { row.duration };
        let mut listed: Time = self.rows.iter().map(media).sum();
        while let Some(first) =
            self.rows.front().filter(|first| listed - media(first) >= keep || self.rows.len() > 50_000)
        {
            listed = listed - media(first);
            self.remove_first();
        }
        let rows = &self.rows;
        self.inits
            .retain(|init| rows.iter().flat_map(|row| &row.entries).any(|entry| entry.init == init.id()));
    }

    fn remove_first(&mut self) -> bool {
        self.rows
            .pop_front()
            .inspect(|row| self.discontinuity_sequence += u64::from(row.discontinuity))
            .is_some()
    }

    pub(super) fn init(&self, entry: &Entry) -> Option<&Init> {
        self.inits.iter().find(|init| init.id() == entry.init)
    }

    /// The init segments that listed segments need.
    pub fn inits(&self) -> &[Init] {
        &self.inits
    }

    /// Every track that has a segment in the window.
    pub fn track_names(&self) -> Vec<&Name> {
        self.tracks_in(self.rows.iter()).into_iter().map(|(name, _)| name).collect()
    }

    /// The tracks since the last discontinuity, which are the ones to offer a new viewer.
    pub(super) fn current_tracks(&self) -> Vec<(&Name, &Init)> {
        let since = self.rows.iter().rposition(|row| row.discontinuity).unwrap_or(0);
        self.tracks_in(self.rows.range(since..))
    }

    fn tracks_in<'a>(&'a self, rows: impl Iterator<Item = &'a Row>) -> Vec<(&'a Name, &'a Init)> {
        let mut tracks: Vec<(&Name, &Init)> = Vec::new();
        for entry in rows.flat_map(|row| &row.entries) {
            if tracks.iter().all(|(name, _)| **name != entry.track) {
                tracks.extend(self.init(entry).map(|init| (&entry.track, init)));
            }
        }
        tracks.sort_by_key(|(_, init)| init.kind());
        tracks
    }

    /// Peak and average bits a second: what the init segment declares, unless segments show more.
    pub(super) fn bandwidth(&self, track: &Name, init: &Init) -> (u64, u64) {
        let extents = self
            .rows
            .iter()
            .filter_map(|row| row.entry(track))
            .filter(|e| e.init == init.id())
            .map(|e| e.extent);
        let seconds = |extent: Extent| init.track().timescale.time(extent.duration).seconds();
        // As in HLS, a segment of under half the target duration does not set the peak by itself.
        let shortest = self.target_duration as f64 / 2.0;
        let rate = |size: u64, seconds: f64| (8.0 * size as f64 / seconds.max(shortest)).ceil() as u64;
        let peak = extents.clone().map(|extent| rate(extent.size, seconds(extent))).max().unwrap_or(0);
        let average = rate(extents.clone().map(|extent| extent.size).sum(), extents.map(seconds).sum());
        let declared = if init.kind() == Kind::Text { 0 } else { init.track().bitrate.peak };
        (peak.max(average).max(declared.into()), average)
    }
}
