//! The window of segments that an origin's manifests name.
//!
//! A listing only grows at the end and shrinks at the front, which is all that HLS allows a live
//! playlist. It is stored with the origin's state, so that manifests carry on after a restart.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use super::entry::{SegmentInfo, WindowEntry};
use super::group::{ListedSegment, SegmentGroup};
use super::lag::Lag;
use super::split_number::SplitNumber;
use crate::cmaf::Init;
use crate::media::{Name, Time};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SegmentWindow {
    pub(super) rows: VecDeque<SegmentGroup>,
    inits: Vec<Init>,
    /// How much to list; everything, if `None`.
    pub(super) window: Option<Time>,
    /// In seconds. It is fixed for a presentation, unless a segment would break it.
    pub(super) target_duration: i64,
    /// The longest segment that the sender last announced.
    #[serde(default)]
    pub(super) max_segment: Time,
    #[serde(default)]
    pub(super) lag: Lag,
    /// How many discontinuities have left the window.
    pub(super) discontinuity_sequence: u64,
    pub(super) ended: bool,
}

impl SegmentWindow {
    /// An empty listing that will keep the newest `window`, or everything.
    pub fn new(window: Option<Time>) -> Self {
        let (rows, inits, max_segment, lag) = Default::default();
        Self {
            rows,
            inits,
            window,
            target_duration: 1,
            max_segment,
            lag,
            discontinuity_sequence: 0,
            ended: false,
        }
    }

    pub fn set_window(&mut self, window: Time) {
        self.window = Some(window);
    }

    /// Announces how long segments may be, so that the target duration need never change. A presentation
    /// that has begun keeps the one that it has.
    pub fn set_max_segment_duration(&mut self, longest: Time) {
        self.max_segment = longest;
        if self.rows.is_empty() {
            self.target_duration = target_for(longest);
        }
    }

    /// Tells the listing that its newest segment was listed at `now`, from which a low-latency MPD
    /// learns how near to the clock a player can stay.
    pub fn measure_lag(&mut self, now: Time) {
        if let Some(last) = self.rows.back() {
            self.lag.measure(now - last.end(), last.duration);
        }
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

    /// Where the newest segment ends.
    pub fn end_time(&self) -> Option<Time> {
        self.rows.back().map(SegmentGroup::end)
    }

    pub fn has_ended(&self) -> bool {
        self.ended
    }

    /// Ends the presentation. What is appended later is a new one.
    pub fn end(&mut self) {
        self.ended = true;
    }

    /// As [`SegmentWindow::append_entries`], for a caller that knows no keyframes.
    pub fn append(&mut self, number: u64, segments: Vec<SegmentInfo>) {
        self.append_entries(number, segments.into_iter().map(WindowEntry::from).collect());
    }

    /// Lists the segments of one number. Numbers that were skipped leave only a discontinuity,
    /// since video.js requests a segment that is marked as a gap, and stops when it is not there.
    pub fn append_entries(&mut self, number: u64, entries: Vec<WindowEntry>) {
        let mut held: Vec<_> = entries.into_iter().map(|entry| (entry.info, entry.keyframe_end)).collect();
        held.sort_by_key(|(held, _)| held.init.kind());
        let Some((lead, _)) = held.first() else { return };
        if self.last_number() >= Some(number) {
            return;
        }
        let timescale = lead.init.track().timescale;
        let (start, duration) = (timescale.time(lead.extent.start), timescale.time(lead.extent.duration));
        let last = self.rows.back().cloned();
        let is_new_presentation = last.as_ref().is_none_or(|last| self.ended || start < last.start);
        if is_new_presentation {
            while self.remove_first() {}
            (self.target_duration, self.lag) = (target_for(self.max_segment), Lag::default());
        }
        let mut row = SegmentGroup {
            number,
            sequence: number,
            start,
            duration,
            discontinuity: false,
            period: (number, start),
            entries: held.into_iter().map(|(held, keyframe_end)| self.admit(held, keyframe_end)).collect(),
            stand_ins: BTreeMap::new(),
        };
        match last {
            Some(last) if is_new_presentation => {
                (row.sequence, row.discontinuity) = (number.max(last.sequence + 1), true);
            }
            Some(last) => {
                row.sequence = last.sequence + 1;
                row.find_stand_ins(&last, self.first_number().unwrap_or(number));
                row.discontinuity = !row.follows(&last) || row.entries.iter().any(|e| self.changes_init(e));
                if !row.discontinuity && self.fits_period(&row) {
                    row.period = last.period;
                }
            }
            None => {}
        }
        self.ended = false;
        self.rows.push_back(row);
        self.trim();
    }

    fn admit(
        &mut self,
        SegmentInfo { track, init, extent }: SegmentInfo,
        keyframe_end: Option<u64>,
    ) -> ListedSegment {
        let duration = init.track().timescale.time(extent.duration);
        if target_for(duration) > self.target_duration {
            self.target_duration = target_for(duration.max(self.max_segment));
        }
        let entry = ListedSegment { track, init: init.id(), extent, keyframe_end };
        if !self.inits.contains(&init) {
            self.inits.push(init);
        }
        entry
    }

    /// A Period's tracks may end one row apart, as they do when a crash cuts a row short: dash.js
    /// stalls in a Period that has only such a row. No track may resume in it, since numbers cannot skip.
    fn fits_period(&self, row: &SegmentGroup) -> bool {
        let mut earlier = self.rows.iter().rev();
        let Some(last) = earlier.next() else { return false };
        let is_ragged =
            earlier.next().is_some_and(|before| before.period == last.period && !last.has_tracks_of(before));
        let counts_on = row.number == last.number + 1
            && SplitNumber::of(row.number).prefix == SplitNumber::of(last.number).prefix;
        counts_on && last.has_tracks_of(row) && !is_ragged
    }

    fn changes_init(&self, entry: &ListedSegment) -> bool {
        let before = self.rows.iter().rev().find_map(|row| row.entry(&entry.track));
        before.is_some_and(|before| before.init != entry.init)
    }

    fn trim(&mut self) {
        // HLS wants three target durations listed, whatever the window.
        let Some(keep) = self.window.map(|window| window.max(Time::from_secs(3 * self.target_duration)))
        else {
            return;
        };
        // An outage pushes nothing out: dash.js stalls for good if its Period vanishes before it has ended.
        // Only a listing that an earlier release stored has empty rows.
        let media = |row: &SegmentGroup| if row.entries.is_empty() { Time::ZERO } else { row.duration };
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

    pub(super) fn init(&self, entry: &ListedSegment) -> Option<&Init> {
        self.inits.iter().find(|init| init.id() == entry.init)
    }

    /// The init segments that listed segments need.
    pub fn inits(&self) -> &[Init] {
        &self.inits
    }

    pub(super) fn entries(&self, track: &Name) -> impl DoubleEndedIterator<Item = &ListedSegment> {
        self.rows.iter().filter_map(|row| row.entry(track))
    }

    /// The init segments that a track has in the window.
    pub(super) fn inits_of(&self, track: &Name) -> Vec<&Init> {
        self.inits.iter().filter(|init| self.entries(track).any(|entry| entry.init == init.id())).collect()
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

    fn tracks_in<'a>(&'a self, rows: impl Iterator<Item = &'a SegmentGroup>) -> Vec<(&'a Name, &'a Init)> {
        let mut tracks: Vec<(&Name, &Init)> = Vec::new();
        for entry in rows.flat_map(|row| &row.entries) {
            if tracks.iter().all(|(name, _)| **name != entry.track) {
                tracks.extend(self.init(entry).map(|init| (&entry.track, init)));
            }
        }
        tracks.sort_by_key(|(_, init)| init.kind());
        tracks
    }
}

/// HLS rounds a segment's duration to the nearest second.
fn target_for(segment: Time) -> i64 {
    ((segment + Time::from_millis(500)).nanos() / Time::from_secs(1).nanos()).max(1)
}
