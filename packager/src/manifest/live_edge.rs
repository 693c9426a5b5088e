//! What an origin holds beyond its listing: the parts of the newest segments, for low latency.
//!
//! Only the number after the last listed one is shown in parts, and only if it goes on without a break.
//! So whatever becomes of it, the rest of a manifest stays true.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;

use super::SegmentWindow;
use super::group::{ListedSegment, SegmentGroup};
use crate::cmaf::InitId;
use crate::media::{Extent, Name, Time};

/// Below this, players in a browser stall on a busy machine, however short the parts.
const MIN_HOLD_BACK: Time = Time::from_millis(800);

/// One or more whole chunks.
#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub extent: Extent,
    pub independent: bool,
    pub bytes: Bytes,
}

/// A segment, as far as it has come.
#[derive(Clone, Debug)]
pub struct SegmentParts {
    pub init: InitId,
    pub parts: Vec<Part>,
}

#[derive(Clone, Debug, Default)]
pub struct TrackParts {
    /// The longest that a part may be, or `None` if the track has no parts. Playlists state the longest of all.
    pub part_target: Option<Time>,
    pub segments: BTreeMap<u64, Arc<SegmentParts>>,
}

#[derive(Clone, Debug, Default)]
pub struct LiveEdge {
    pub tracks: BTreeMap<Name, TrackParts>,
}

/// A listing with its edge, if the presentation is in low latency.
#[derive(Clone, Copy)]
pub(super) struct Front<'a> {
    pub listing: &'a SegmentWindow,
    pub last: &'a SegmentGroup,
    pub part_target: Time,
    edge: &'a LiveEdge,
}

impl Part {
    /// Whether HLS lets a part be listed (4.4.4.9). `is_exempt` is for one that is independent, or its segment's last.
    pub fn fits(duration: Time, target: Time, is_exempt: bool) -> bool {
        duration <= target && (is_exempt || duration >= target.scaled(85, 100))
    }
}

impl LiveEdge {
    /// The part that starts at this tick.
    pub fn part(&self, track: &Name, start: i64) -> Option<&Part> {
        let segments = self.tracks.get(track)?.segments.values().rev();
        segments.flat_map(|segment| &segment.parts).find(|part| part.extent.start == start)
    }

    /// The tick at which the part starts that a track's playlist hints at.
    pub fn preload_hint(&self, listing: &SegmentWindow, track: &Name) -> Option<i64> {
        self.front(listing)?.hint(track)
    }

    pub(super) fn front<'a>(&'a self, listing: &'a SegmentWindow) -> Option<Front<'a>> {
        let part_target = self.tracks.values().filter_map(|track| track.part_target).max()?;
        Some(Front { listing, last: listing.rows.back()?, part_target, edge: self })
    }
}

impl<'a> Front<'a> {
    /// How far behind the newest part a player should stay.
    pub(super) fn hold_back(self) -> Time {
        self.part_target.scaled(3, 1).max(MIN_HOLD_BACK)
    }

    pub(super) fn hint(self, track: &Name) -> Option<i64> {
        if self.listing.ended {
            return None;
        }
        Some(self.next_start(self.last.entry(track)?))
    }

    /// The rows whose parts are listed, newest first: those of the last three target durations.
    pub(super) fn recent_rows(self) -> impl Iterator<Item = &'a SegmentGroup> {
        let mut left = self.listing.target_duration().scaled(3, 1);
        self.listing.rows.iter().rev().take_while(move |row| {
            left = left - row.duration;
            left >= Time::ZERO
        })
    }

    /// The parts of a listed segment, if they make up all of it.
    pub(super) fn parts_of(self, row: &SegmentGroup, track: &Name) -> &'a [Part] {
        let Some(entry) = row.entry(track) else { return &[] };
        let parts = self.parts_from(row.number, entry, entry.extent.start);
        if parts.last().is_some_and(|last| last.extent.end() == entry.extent.end()) { parts } else { &[] }
    }

    /// The parts of the segment in progress. A break on any track would make it a discontinuity on all.
    pub(super) fn parts_ahead(self, track: &Name) -> &'a [Part] {
        let after = |entry: &ListedSegment| self.parts_from(self.last.number + 1, entry, entry.extent.end());
        if self.listing.ended || self.media().any(|entry| after(entry).is_empty()) {
            return &[];
        }
        self.last.entry(track).map_or(&[], after)
    }

    /// Where a track's next part will start, in its ticks.
    pub(super) fn next_start(self, entry: &ListedSegment) -> i64 {
        self.parts_ahead(&entry.track).last().map_or(entry.extent, |part| part.extent).end()
    }

    /// The parts of a segment that starts at the tick `start`, up to the first that may not be listed.
    fn parts_from(self, number: u64, like: &ListedSegment, start: i64) -> &'a [Part] {
        let segment = self.edge.tracks.get(&like.track).and_then(|track| track.segments.get(&number));
        let Some((segment, init)) = segment.zip(self.listing.init(like)) else { return &[] };
        let parts = &segment.parts;
        if segment.init != like.init || parts.first().is_none_or(|first| first.extent.start != start) {
            return &[];
        }
        let fits = |(index, part): &(usize, &Part)| {
            let duration = init.track().timescale.time(part.extent.duration);
            Part::fits(duration, self.part_target, part.independent || index + 1 == parts.len())
        };
        &parts[..parts.iter().enumerate().take_while(fits).count()]
    }

    /// The video and audio of the last row.
    fn media(self) -> impl Iterator<Item = &'a ListedSegment> {
        let is_media = move |entry: &&ListedSegment| {
            self.listing.init(entry).is_some_and(|init| !init.kind().is_sparse())
        };
        self.last.entries.iter().filter(is_media)
    }
}
