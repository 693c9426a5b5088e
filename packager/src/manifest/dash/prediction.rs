//! Predicts the segments that a low-latency MPD names before they exist.
//!
//! A player asks only for what the SegmentTimeline names, and must ask for a segment as it begins. So
//! the timeline also has the segments that will begin before the player has a newer MPD.

use std::collections::BTreeMap;

use crate::manifest::group::{ListedSegment, SegmentGroup};
use crate::manifest::live_edge::{EdgeView, LiveEdge};
use crate::manifest::split_number::SplitNumber;
use crate::manifest::window::SegmentWindow;
use crate::media::{Extent, Format, Name, Time};

/// Media that is further from the wall clock than this has stopped, or does not count from the epoch.
pub(super) const MAX_LAG: Time = Time::from_secs(2);
/// How far ahead segments are named: the update period, a cache's second, and time for the request.
const LOOKAHEAD: Time = Time::from_millis(2500);
/// A sender's segments may be absurdly short.
const MAX_PREDICTED_GROUPS: usize = 32;
/// How many of the newest segments tell how long the next will be.
const RECENT_SEGMENTS: usize = 5;
/// dash.js finds the next segment 10 ms past the end that it was told.
const DURATION_TOLERANCE: Time = Time::from_millis(5);

impl LiveEdge {
    /// Whether an MPD may have named this segment before it is listed.
    pub fn may_have_predicted(&self, window: &SegmentWindow, track: &Name, number: u64) -> bool {
        !window.ended
            && self.view(window).is_some_and(|view| is_predictable(window, view.last, track, number))
    }

    /// For a segment that an MPD may have predicted, and that was skipped: the track's one before.
    pub fn substitute_for(&self, window: &SegmentWindow, track: &Name, number: u64) -> Option<u64> {
        if number > self.view(window)?.last.number {
            return None;
        }
        let previous =
            window.groups.iter().rfind(|group| group.number <= number && group.segment(track).is_some())?;
        is_predictable(window, previous, track, number).then_some(previous.number)
    }
}

/// Whether an MPD whose newest listed group is `last` can name this later segment.
fn is_predictable(window: &SegmentWindow, last: &SegmentGroup, track: &Name, number: u64) -> bool {
    let Some(between) = number.checked_sub(last.number + 1).map(u64::cast_signed) else { return false };
    let duration = typical_duration(window).unwrap_or(last.duration);
    last.segment(track).is_some() && duration.scaled(between - 1, 1) < MAX_LAG + LOOKAHEAD
}

/// The window, and the groups that are expected to begin within the lookahead. During an outage
/// they stay as they were: filler will bring them, and video.js stops if an MPD takes one back.
pub(super) fn predict(view: EdgeView, segment_duration: Time, now: Time) -> Option<SegmentWindow> {
    let EdgeView { window, last, .. } = view;
    if window.has_period_lost_a_track() {
        return None;
    }
    let horizon = now.min(last.end() + segment_duration + MAX_LAG) + LOOKAHEAD;
    let mut predicted = window.clone();
    let mut previous = last.clone();
    for _ in 0..MAX_PREDICTED_GROUPS {
        let group = next_group(window, &previous, segment_duration);
        if group.start >= horizon || !SplitNumber::share_prefix(group.number, last.number) {
            break;
        }
        predicted.groups.push_back(group.clone());
        previous = group;
    }
    Some(predicted)
}

/// The duration that most of the newest segments have. Those on each side of a discontinuity are often
/// short, and do not count. Nor does one alone, unless it is as long as was announced.
pub(super) fn typical_duration(window: &SegmentWindow) -> Option<Time> {
    let groups = &window.groups;
    let is_at_discontinuity = |index: usize| groups.range(index..).take(2).any(|group| group.discontinuity);
    let mut recent: Vec<Time> = (0..groups.len())
        .rev()
        .filter(|&index| !is_at_discontinuity(index))
        .take(RECENT_SEGMENTS)
        .map(|index| groups[index].duration)
        .collect();
    if recent.is_empty() {
        recent.push(groups.back()?.duration);
    }
    let is_typical = |&duration: &Time| {
        let is_alike = |other: Time| (other - duration).abs() <= DURATION_TOLERANCE;
        let alike_count = recent.iter().filter(|&&other| is_alike(other)).count();
        let is_majority = 2 * alike_count > recent.len();
        let is_enough = alike_count > 1 || window.max_segment == Time::ZERO;
        is_alike(window.max_segment) || (is_majority && is_enough)
    };
    recent.iter().copied().find(is_typical)
}

fn next_group(window: &SegmentWindow, previous: &SegmentGroup, duration: Time) -> SegmentGroup {
    let end = previous.end() + duration;
    SegmentGroup {
        number: previous.number + 1,
        sequence: previous.sequence + 1,
        start: previous.end(),
        duration,
        discontinuity: false,
        period: previous.period,
        segments: previous.segments.iter().filter_map(|segment| next_segment(window, segment, end)).collect(),
        substitutes: BTreeMap::new(),
    }
}

/// `None` if its timestamps would overflow.
fn next_segment(window: &SegmentWindow, previous: &ListedSegment, group_end: Time) -> Option<ListedSegment> {
    let track = window.init(previous)?.track();
    // Audio is cut at its first frame that is not before the video's cut.
    let granularity = match &track.format {
        Format::Audio(aac) => track.timescale.ticks(aac.sample_rate.time(aac.frame_length.into())).max(1),
        Format::Video(_) | Format::WebVtt(_) | Format::TimedText(_) => 1,
    };
    let start = previous.extent.end();
    let ticks = track.timescale.ticks(group_end).saturating_sub(start).max(1);
    let duration = ticks.saturating_add(granularity - 1) / granularity * granularity;
    start.checked_add(duration)?;
    Some(ListedSegment { extent: Extent { start, duration, ..previous.extent }, ..previous.clone() })
}
