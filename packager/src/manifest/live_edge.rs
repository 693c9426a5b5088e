//! What an origin holds beyond its window: the parts of the newest segments, for low latency.
//!
//! Only the number after the last listed one is shown in parts, and only if it continues without a
//! discontinuity. So whatever becomes of it, the rest of a manifest stays true.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;

use super::group::{ListedSegment, SegmentGroup};
use super::window::SegmentWindow;
use crate::cmaf::InitId;
use crate::media::{Extent, Name, Time};

/// Below this, players in a browser stall on a busy machine, however short the parts.
const MIN_HOLD_BACK: Time = Time::from_millis(800);
const MIN_PART_PERCENT_OF_TARGET: i64 = 85;

/// A partial segment of LL-HLS: one or more whole chunks.
#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub extent: Extent,
    /// Whether it starts with a sync sample.
    pub independent: bool,
    pub bytes: Bytes,
}

/// A segment, as far as it has come.
#[derive(Clone, Debug)]
pub struct SegmentParts {
    pub init: InitId,
    pub parts: Vec<Part>,
}

/// The parts of a track's newest segments.
#[derive(Clone, Debug, Default)]
pub struct TrackParts {
    /// The longest that a part may be, or `None` if the track has no parts. Playlists state the longest of all.
    pub part_target: Option<Time>,
    /// By number.
    pub segments: BTreeMap<u64, Arc<SegmentParts>>,
}

#[derive(Clone, Debug, Default)]
pub struct LiveEdge {
    pub tracks: BTreeMap<Name, TrackParts>,
}

/// A window together with its live edge. There is one only if the presentation has parts.
#[derive(Clone, Copy)]
pub(super) struct EdgeView<'a> {
    pub window: &'a SegmentWindow,
    /// The newest group in the window.
    pub last: &'a SegmentGroup,
    pub part_target: Time,
    edge: &'a LiveEdge,
}

impl Part {
    /// Whether HLS lets a part be listed (4.4.4.9). One that is independent, or its segment's last, `may_be_short`.
    pub fn fits(duration: Time, target: Time, may_be_short: bool) -> bool {
        duration <= target && (may_be_short || duration >= target.scaled(MIN_PART_PERCENT_OF_TARGET, 100))
    }
}

impl LiveEdge {
    /// The part that starts at this tick.
    pub fn part(&self, track: &Name, start: i64) -> Option<&Part> {
        let newest_first = self.tracks.get(track)?.segments.values().rev();
        newest_first.flat_map(|segment| &segment.parts).find(|part| part.extent.start == start)
    }

    /// The first tick of the part that a track's `EXT-X-PRELOAD-HINT` names.
    pub fn preload_hint(&self, window: &SegmentWindow, track: &Name) -> Option<i64> {
        self.view(window)?.preload_hint(track)
    }

    pub(super) fn view<'a>(&'a self, window: &'a SegmentWindow) -> Option<EdgeView<'a>> {
        let part_target = self.tracks.values().filter_map(|track| track.part_target).max()?;
        Some(EdgeView { window, last: window.groups.back()?, part_target, edge: self })
    }
}

impl<'a> EdgeView<'a> {
    /// How far behind the newest part a player should stay.
    pub(super) fn hold_back(self) -> Time {
        self.part_target.scaled(3, 1).max(MIN_HOLD_BACK)
    }

    pub(super) fn preload_hint(self, track: &Name) -> Option<i64> {
        if self.window.ended {
            return None;
        }
        Some(self.next_part_start(self.last.segment(track)?))
    }

    /// The groups whose parts are listed, newest first: those of the last three target durations.
    pub(super) fn recent_groups(self) -> impl Iterator<Item = &'a SegmentGroup> {
        let mut remaining = self.window.target_duration().scaled(3, 1);
        self.window.groups.iter().rev().take_while(move |group| {
            remaining = remaining - group.duration;
            remaining >= Time::ZERO
        })
    }

    /// The parts of a listed segment, if they make up all of it.
    pub(super) fn parts_of(self, group: &SegmentGroup, track: &Name) -> &'a [Part] {
        let Some(segment) = group.segment(track) else { return &[] };
        let parts = self.listable_parts(group.number, segment, segment.extent.start);
        let are_complete = parts.last().is_some_and(|last| last.extent.end() == segment.extent.end());
        if are_complete { parts } else { &[] }
    }

    /// The parts of the segment in progress. They wait for the first part of every video and audio track,
    /// since a gap in any would make that segment a discontinuity in all.
    pub(super) fn parts_in_progress(self, track: &Name) -> &'a [Part] {
        let parts_after = |segment: &ListedSegment| {
            self.listable_parts(self.last.number + 1, segment, segment.extent.end())
        };
        let is_awaited = |segment: &ListedSegment| {
            let is_sparse = self.window.init(segment).is_none_or(|init| init.kind().is_sparse());
            !is_sparse && parts_after(segment).is_empty()
        };
        if self.window.ended || self.last.segments.iter().any(is_awaited) {
            return &[];
        }
        self.last.segment(track).map_or(&[], parts_after)
    }

    /// Where a track's next part will start, in its ticks. `last_segment` is its newest in the window.
    pub(super) fn next_part_start(self, last_segment: &ListedSegment) -> i64 {
        match self.parts_in_progress(&last_segment.track).last() {
            Some(part) => part.extent.end(),
            None => last_segment.extent.end(),
        }
    }

    /// The parts of segment `number`, up to the first that HLS does not allow. There are none unless
    /// they begin at the tick `start`, with the track and the init segment of `like`.
    fn listable_parts(self, number: u64, like: &ListedSegment, start: i64) -> &'a [Part] {
        let Some(track) = self.edge.tracks.get(&like.track) else { return &[] };
        let Some(segment) = track.segments.get(&number) else { return &[] };
        let Some(init) = self.window.init(like) else { return &[] };
        let parts = &segment.parts;
        if segment.init != like.init || parts.first().is_none_or(|first| first.extent.start != start) {
            return &[];
        }
        let fits = |(index, part): &(usize, &Part)| {
            let duration = init.track().timescale.time(part.extent.duration);
            let is_last = index + 1 == parts.len();
            Part::fits(duration, self.part_target, part.independent || is_last)
        };
        &parts[..parts.iter().enumerate().take_while(fits).count()]
    }
}
