//! What an origin holds beyond its listing: the parts of the newest segments, for low latency.
//!
//! Only the number after the last listed one is shown in parts, and only if it goes on without a break.
//! So whatever becomes of it, the rest of a manifest stays true.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;

use super::listing::{Entry, Row};
use super::{Extent, Listing};
use crate::{InitId, Kind, Name, Time};

/// Below this, players in a browser stall on a busy machine, however short the parts.
const LEAST_HOLD_BACK: Time = Time::from_millis(800);

/// One or more whole chunks.
#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub extent: Extent,
    pub independent: bool,
    pub bytes: Bytes,
}

/// A segment, as far as it has come.
#[derive(Clone, Debug)]
pub struct Parted {
    pub init: InitId,
    pub parts: Vec<Part>,
}

#[derive(Clone, Debug, Default)]
pub struct TrackEdge {
    /// The longest that a part may be. `None` unless the track's segments come while they are made.
    pub part_target: Option<Time>,
    pub segments: BTreeMap<u64, Arc<Parted>>,
}

#[derive(Clone, Debug, Default)]
pub struct Edge {
    pub tracks: BTreeMap<Name, TrackEdge>,
}

/// A listing with its edge, while all its video and audio come in parts.
#[derive(Clone, Copy)]
pub(super) struct Front<'a> {
    pub listing: &'a Listing,
    pub last: &'a Row,
    edge: &'a Edge,
}

impl Edge {
    /// The part that starts at this tick.
    pub fn part(&self, track: &Name, start: i64) -> Option<&Part> {
        let segments = self.tracks.get(track)?.segments.values().rev();
        segments.flat_map(|segment| &segment.parts).find(|part| part.extent.start == start)
    }

    /// The tick at which the part starts that a track's playlist hints at.
    pub fn hint(&self, listing: &Listing, track: &Name) -> Option<i64> {
        let front = self.front(listing).filter(|front| front.part_target(track).is_some())?;
        Some(front.next_start(front.last.entry(track)?))
    }

    pub(super) fn front<'a>(&'a self, listing: &'a Listing) -> Option<Front<'a>> {
        let front = Front { listing, last: listing.rows.back().filter(|_| !listing.ended)?, edge: self };
        let mut media = front.media().peekable();
        let is_chunked =
            media.peek().is_some() && media.all(|entry| front.part_target(&entry.track).is_some());
        is_chunked.then_some(front)
    }
}

impl<'a> Front<'a> {
    pub fn part_target(self, track: &Name) -> Option<Time> {
        self.edge.tracks.get(track)?.part_target
    }

    /// How far behind the newest part a player should stay.
    pub fn hold_back(self) -> Time {
        let longest = self.last.entries.iter().filter_map(|entry| self.part_target(&entry.track)).max();
        longest.unwrap_or_default().scaled(3, 1).max(LEAST_HOLD_BACK)
    }

    /// The parts of a listed segment, if they make up all of it.
    pub fn parts_of(self, row: &Row, track: &Name) -> &'a [Part] {
        let Some(entry) = row.entry(track) else { return &[] };
        let parts = self.parts_from(row.number, entry, entry.extent.start);
        if parts.last().is_some_and(|last| last.extent.end() == entry.extent.end()) { parts } else { &[] }
    }

    /// The parts of the segment in progress. A break on any track would make it a discontinuity on all.
    pub fn parts_ahead(self, track: &Name) -> &'a [Part] {
        let after = |entry: &Entry| self.parts_from(self.last.number + 1, entry, entry.extent.end());
        let all_go_on = self.media().all(|entry| !after(entry).is_empty());
        self.last.entry(track).filter(|_| all_go_on).map_or(&[], after)
    }

    /// Where a track's next part will start, in its ticks.
    pub fn next_start(self, entry: &Entry) -> i64 {
        self.parts_ahead(&entry.track).last().map_or(entry.extent, |part| part.extent).end()
    }

    fn parts_from(self, number: u64, like: &Entry, start: i64) -> &'a [Part] {
        let track = self.edge.tracks.get(&like.track).filter(|track| track.part_target.is_some());
        let fits = |segment: &&Arc<Parted>| {
            segment.init == like.init
                && segment.parts.first().is_some_and(|first| first.extent.start == start)
        };
        track.and_then(|track| track.segments.get(&number)).filter(fits).map_or(&[], |segment| &segment.parts)
    }

    /// The video and audio of the last row.
    fn media(self) -> impl Iterator<Item = &'a Entry> {
        let is_media =
            move |entry: &&Entry| self.listing.init(entry).is_some_and(|init| init.kind() != Kind::Text);
        self.last.entries.iter().filter(is_media)
    }
}
