//! Which parts of the newest segments viewers are shown. Pure: the caller brings the time.
//!
//! Parts live in memory alone. Those of one segment all come from one sender: the first to offer any.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use moofcast_packager::manifest::{Edge, Extent, Part, Parted, TrackEdge};
use moofcast_packager::{Init, Name, Time};

use crate::channel::chunks::joiner::Joined;
use crate::channel::index::Ledger;
use crate::limits;

/// One upload's parts.
pub struct Cut {
    init: Init,
    parts: Vec<Part>,
    pub slate: bool,
    first_part_at: Option<Instant>,
}

impl Cut {
    pub fn new(init: Init) -> Self {
        Self { init, parts: Vec::new(), slate: false, first_part_at: None }
    }

    /// Whether a playlist could list this as the next part.
    pub fn takes(&self, next: &Joined, target: Option<Time>, is_last: bool) -> bool {
        self.parts.len() < limits::PARTS
            && target
                .is_none_or(|target| Part::fits(self.time(next.extent), target, next.independent || is_last))
    }

    pub fn push(&mut self, Joined { extent, independent, .. }: Joined, bytes: Bytes, now: Instant) {
        self.parts.push(Part { extent, independent, bytes });
        self.first_part_at.get_or_insert(now);
    }

    pub fn start(&self) -> Option<Time> {
        Some(self.init.track().timescale.time(self.parts.first()?.extent.start))
    }

    /// Whether the parts came about as they were made, and not all at once.
    fn is_live(&self, now: Instant) -> bool {
        let later: Time = self.parts.iter().skip(1).map(|part| self.time(part.extent)).sum();
        self.first_part_at.is_some_and(|first| now - first >= later.as_duration() / 2)
    }

    /// A sender that tries again repeats its bytes, and so may go on where it broke off.
    fn extends(&self, shown: &Parted) -> bool {
        let same = |(a, b): (&Part, &Part)| a.bytes.as_ptr() == b.bytes.as_ptr() || a.bytes == b.bytes;
        shown.init == self.init.id()
            && self.parts.len() > shown.parts.len()
            && self.parts.iter().zip(&shown.parts).all(same)
    }

    fn time(&self, extent: Extent) -> Time {
        self.init.track().timescale.time(extent.duration)
    }
}

#[derive(Default)]
pub struct Showcase {
    segments: BTreeMap<Name, BTreeMap<u64, Shown>>,
}

struct Shown {
    parted: Arc<Parted>,
    start: Time,
    grown_at: Instant,
    /// When a playlist could last have listed its parts.
    listed_at: Instant,
}

impl Showcase {
    /// Every track has the presentation's part target, whether or not it has any parts.
    pub fn edge(&self, ledger: &Ledger) -> Edge {
        let track = |(name, _): (&Name, _)| {
            let shown = self.segments.get(name).into_iter().flatten();
            let segments = shown.map(|(&number, shown)| (number, shown.parted.clone())).collect();
            (name.clone(), TrackEdge { part_target: ledger.part_target(), segments })
        };
        Edge { tracks: ledger.inits().map(track).collect() }
    }

    /// Returns whether the edge has changed.
    pub fn offer(&mut self, (number, name): (u64, &Name), cut: &Cut, ledger: &Ledger, now: Instant) -> bool {
        let is_wanted = match self.segments.get(name).and_then(|track| track.get(&number)) {
            Some(shown) => cut.extends(&shown.parted),
            None if ledger.is_settled(number) => false,
            // Slate lets one part go by, in which a partner that has the programme can come first.
            // Filler, which comes all at once, leaves it the whole segment.
            None if cut.slate => cut.parts.len() > 1 && (!ledger.has_partner() || cut.is_live(now)),
            None => true,
        };
        is_wanted && self.show((number, name), cut, now)
    }

    /// Returns whether the segment has any parts.
    pub fn show(&mut self, (number, name): (u64, &Name), cut: &Cut, now: Instant) -> bool {
        let Some(start) = cut.start() else { return false };
        let track = self.segments.entry(name.clone()).or_default();
        let parted = Arc::new(Parted { init: cut.init.id(), parts: cut.parts.clone() });
        track.insert(number, Shown { parted, start, grown_at: now, listed_at: now });
        if track.len() > limits::PARTED_SEGMENTS {
            track.pop_first();
        }
        true
    }

    /// A part is listed until the playlist has moved on by three target durations, however long an
    /// outage makes that, and may be asked for during three more. Returns whether the edge has changed.
    pub fn expire(&mut self, ledger: &Ledger, now: Instant) -> bool {
        let target = ledger.listing().target_duration();
        let oldest_listed = ledger.end() - target.scaled(3, 1);
        let afterlife = target.scaled(3, 1).as_duration() + Duration::from_secs(1);
        let mut has_changed = false;
        for track in self.segments.values_mut() {
            track.retain(|_, shown| {
                // A row's tracks start and end up to a frame apart.
                if shown.start + Time::from_millis(100) >= oldest_listed {
                    shown.listed_at = now;
                }
                let is_kept = now - shown.listed_at < afterlife && now - shown.grown_at < limits::PART_LIFE;
                has_changed |= !is_kept;
                is_kept
            });
        }
        has_changed
    }
}
