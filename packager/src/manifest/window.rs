//! The window of segments that an origin's manifests name: the DVR window.
//!
//! It only grows at the end and shrinks at the front, which is all that HLS allows a live playlist.
//! It is stored with the origin's state, so that manifests carry on after a restart.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use super::entry::{SegmentInfo, WindowEntry};
use super::group::{ListedSegment, PeriodStart, SegmentGroup};
use super::lag::Lag;
use super::split_number::SplitNumber;
use crate::cmaf::Init;
use crate::media::{Name, Time};

/// Bounds a window whose sender makes absurdly short segments.
const MAX_GROUPS: usize = 50_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SegmentWindow {
    /// Oldest first.
    #[serde(rename = "rows")]
    pub(super) groups: VecDeque<SegmentGroup>,
    inits: Vec<Init>,
    /// How much media to list; everything, if `None`.
    #[serde(rename = "window")]
    pub(super) depth: Option<Time>,
    /// HLS's target duration. It is fixed for a presentation, unless a segment would break it.
    #[serde(rename = "target_duration")]
    pub(super) target_seconds: i64,
    /// The longest segment that the sender last announced.
    #[serde(default)]
    pub(super) max_segment: Time,
    #[serde(default)]
    pub(super) lag: Lag,
    /// How many discontinuities have left the window.
    pub(super) discontinuity_sequence: u64,
    pub(super) ended: bool,
}

/// A track, with one of its init segments.
#[derive(Clone, Copy)]
pub(super) struct ListedTrack<'a> {
    pub name: &'a Name,
    pub init: &'a Init,
}

impl SegmentWindow {
    /// An empty window that will keep the newest `depth` of media, or everything.
    pub fn new(depth: Option<Time>) -> Self {
        Self {
            groups: VecDeque::new(),
            inits: Vec::new(),
            depth,
            target_seconds: 1,
            max_segment: Time::ZERO,
            lag: Lag::default(),
            discontinuity_sequence: 0,
            ended: false,
        }
    }

    /// Sets how much media to keep, from the next segment on.
    pub fn set_duration(&mut self, depth: Time) {
        self.depth = Some(depth);
    }

    /// Announces how long segments may be, so that the target duration need never change. A presentation
    /// that has begun keeps the one that it has.
    pub fn set_max_segment_duration(&mut self, max_segment: Time) {
        self.max_segment = max_segment;
        if self.groups.is_empty() {
            self.target_seconds = target_seconds_for(max_segment);
        }
    }

    /// Tells the window that its newest segment was listed at `now`, from which a low-latency MPD
    /// learns how near to the wall clock a player can stay.
    pub fn measure_lag(&mut self, now: Time) {
        if let Some(last) = self.groups.back() {
            self.lag.measure(now - last.end(), last.duration);
        }
    }

    pub fn target_duration(&self) -> Time {
        Time::from_secs(self.target_seconds)
    }

    pub fn first_number(&self) -> Option<u64> {
        self.groups.front().map(|group| group.number)
    }

    pub fn last_number(&self) -> Option<u64> {
        self.groups.back().map(|group| group.number)
    }

    /// Where the newest segment ends.
    pub fn end_time(&self) -> Option<Time> {
        self.groups.back().map(SegmentGroup::end)
    }

    pub fn has_ended(&self) -> bool {
        self.ended
    }

    /// Ends the presentation. What is appended later is a new one.
    pub fn end(&mut self) {
        self.ended = true;
    }

    /// The init segments that listed segments need.
    pub fn inits(&self) -> &[Init] {
        &self.inits
    }

    /// Every track that has a segment in the window.
    pub fn track_names(&self) -> Vec<&Name> {
        self.tracks_in(self.groups.iter()).into_iter().map(|track| track.name).collect()
    }

    /// Whether a segment with this init segment would begin a Period.
    pub fn is_new_init(&self, track: &Name, init: &Init) -> bool {
        let last = self.groups.back().and_then(|group| group.segment(track));
        last.is_some_and(|last| last.init != init.id())
    }

    /// The id of the Period that a segment is listed in, or that it follows.
    pub fn period_at(&self, number: u64) -> Option<u64> {
        Some(self.groups.iter().rfind(|group| group.number <= number)?.period.number)
    }

    /// As [`SegmentWindow::append_entries`], for a caller that knows no keyframes.
    pub fn append(&mut self, number: u64, segments: Vec<SegmentInfo>) {
        self.append_entries(number, segments.into_iter().map(WindowEntry::from).collect());
    }

    /// Lists the segments of one number. Numbers that were skipped leave only a discontinuity,
    /// since video.js requests a segment that is marked as a gap, and stops when it is not there.
    pub fn append_entries(&mut self, number: u64, mut entries: Vec<WindowEntry>) {
        entries.sort_by_key(|entry| entry.init().kind());
        let Some(WindowEntry { info: reference, .. }) = entries.first() else { return };
        if self.last_number().is_some_and(|last| last >= number) {
            return;
        }
        let timescale = reference.init.track().timescale;
        let start = timescale.time(reference.extent.start);
        let duration = timescale.time(reference.extent.duration);

        let previous = self.groups.back().cloned();
        let is_new_presentation =
            previous.as_ref().is_none_or(|previous| self.ended || start < previous.start);
        if is_new_presentation {
            self.start_presentation();
        }
        let mut group = SegmentGroup {
            number,
            sequence: number,
            start,
            duration,
            discontinuity: false,
            period: PeriodStart { number, start },
            segments: entries.into_iter().map(|entry| self.register(entry)).collect(),
            substitutes: BTreeMap::new(),
        };
        match previous {
            Some(previous) if is_new_presentation => {
                group.sequence = number.max(previous.sequence + 1);
                group.discontinuity = true;
            }
            Some(previous) => self.link(&mut group, &previous),
            None => {}
        }
        self.groups.push_back(group);
        self.trim();
    }

    fn start_presentation(&mut self) {
        while !self.groups.is_empty() {
            self.remove_oldest();
        }
        self.target_seconds = target_seconds_for(self.max_segment);
        self.lag = Lag::default();
        self.ended = false;
    }

    /// Keeps the segment's init segment, and raises the target duration if the segment would break it.
    fn register(&mut self, entry: WindowEntry) -> ListedSegment {
        let WindowEntry { info: SegmentInfo { track, init, extent }, keyframe_end } = entry;
        let duration = init.track().timescale.time(extent.duration);
        if target_seconds_for(duration) > self.target_seconds {
            self.target_seconds = target_seconds_for(duration.max(self.max_segment));
        }
        let segment = ListedSegment { track, init: init.id(), extent, keyframe_end };
        if !self.inits.contains(&init) {
            self.inits.push(init);
        }
        segment
    }

    /// Works out how a new group continues from the newest one of the same presentation.
    fn link(&self, group: &mut SegmentGroup, previous: &SegmentGroup) {
        group.sequence = previous.sequence + 1;
        group.find_substitutes(previous, self.first_number().unwrap_or(group.number));
        let changes_an_init = group.segments.iter().any(|segment| self.changes_init(segment));
        group.discontinuity = changes_an_init || !group.follows(previous);
        if !group.discontinuity && self.fits_period(group, previous) {
            group.period = previous.period;
        }
    }

    fn changes_init(&self, segment: &ListedSegment) -> bool {
        self.segments(&segment.track).next_back().is_some_and(|previous| previous.init != segment.init)
    }

    /// No track may resume in a Period, since its numbers cannot skip.
    fn fits_period(&self, group: &SegmentGroup, previous: &SegmentGroup) -> bool {
        let is_next_number =
            group.number == previous.number + 1 && SplitNumber::share_prefix(group.number, previous.number);
        is_next_number && previous.has_tracks_of(group) && !self.has_period_lost_a_track()
    }

    /// Whether the newest group lacks a track of its Period, which must then end with it.
    ///
    /// A Period's tracks may end one group apart, as they do when a crash cuts a group short, because
    /// dash.js stalls in a Period that has only such a group.
    pub(super) fn has_period_lost_a_track(&self) -> bool {
        let mut newest_first = self.groups.iter().rev();
        let (Some(last), Some(before)) = (newest_first.next(), newest_first.next()) else { return false };
        before.period == last.period && !last.has_tracks_of(before)
    }

    fn trim(&mut self) {
        let Some(depth) = self.effective_depth() else { return };
        // Only media counts, so that an outage pushes nothing out: dash.js stalls for good if its Period
        // vanishes before it has ended. A window that an earlier release stored may have empty groups.
        let media =
            |group: &SegmentGroup| if group.segments.is_empty() { Time::ZERO } else { group.duration };
        let mut listed: Time = self.groups.iter().map(media).sum();
        while let Some(oldest) = self.groups.front() {
            listed = listed - media(oldest);
            if listed < depth && self.groups.len() <= MAX_GROUPS {
                break;
            }
            self.remove_oldest();
        }
        let segments = || self.groups.iter().flat_map(|group| &group.segments);
        self.inits.retain(|init| segments().any(|segment| segment.init == init.id()));
    }

    /// HLS wants three target durations listed, whatever the configured depth.
    pub(super) fn effective_depth(&self) -> Option<Time> {
        Some(self.depth?.max(self.target_duration().scaled(3, 1)))
    }

    fn remove_oldest(&mut self) {
        let removed = self.groups.pop_front();
        if removed.is_some_and(|group| group.discontinuity) {
            self.discontinuity_sequence += 1;
        }
    }

    pub(super) fn init(&self, segment: &ListedSegment) -> Option<&Init> {
        self.inits.iter().find(|init| init.id() == segment.init)
    }

    pub(super) fn segments(&self, track: &Name) -> impl DoubleEndedIterator<Item = &ListedSegment> {
        self.groups.iter().filter_map(|group| group.segment(track))
    }

    /// The init segments that a track has in the window.
    pub(super) fn inits_of(&self, track: &Name) -> Vec<&Init> {
        let is_used = |init: &&Init| self.segments(track).any(|segment| segment.init == init.id());
        self.inits.iter().filter(is_used).collect()
    }

    /// The tracks since the last discontinuity, which are the ones to offer a new viewer.
    pub(super) fn current_tracks(&self) -> Vec<ListedTrack<'_>> {
        let since = self.groups.iter().rposition(|group| group.discontinuity).unwrap_or(0);
        self.tracks_in(self.groups.range(since..))
    }

    pub(super) fn track_of<'a>(&'a self, segment: &'a ListedSegment) -> Option<ListedTrack<'a>> {
        Some(ListedTrack { name: &segment.track, init: self.init(segment)? })
    }

    /// Each track once, with its first init segment. Video comes first.
    fn tracks_in<'a>(&'a self, groups: impl Iterator<Item = &'a SegmentGroup>) -> Vec<ListedTrack<'a>> {
        let mut tracks: Vec<ListedTrack> = Vec::new();
        for segment in groups.flat_map(|group| &group.segments) {
            let is_new = tracks.iter().all(|track| *track.name != segment.track);
            if is_new && let Some(track) = self.track_of(segment) {
                tracks.push(track);
            }
        }
        tracks.sort_by_key(|track| track.init.kind());
        tracks
    }
}

/// HLS rounds a segment's duration to the nearest second.
fn target_seconds_for(segment_duration: Time) -> i64 {
    ((segment_duration + Time::from_millis(500)).nanos() / Time::from_secs(1).nanos()).max(1)
}
