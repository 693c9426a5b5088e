//! Which parts of the newest segments viewers are shown. Pure: the caller brings the time.
//!
//! Parts live in memory alone. Those of one segment all come from one sender: the first to offer any.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use moofcast_packager::manifest::{Edge, Extent, Part, Parted};
use moofcast_packager::{ChunkFacts, InitId, Name, Time};

use crate::ledger::Ledger;
use crate::limits;

/// Shorter chunks are joined, since each part costs each viewer two requests.
const SHORTEST_PART: Time = Time::from_millis(150);
/// A track leaves low latency when its segments have come only whole for this long.
const UNSTREAMED: Duration = Duration::from_secs(10);

/// One upload's parts.
pub struct Cut {
    init: moofcast_packager::Init,
    parts: Vec<Part>,
    /// The chunks since the last part, and where they end in the upload.
    open: Option<(ChunkFacts, usize)>,
    /// Where the last part ends in the upload.
    taken: usize,
    slate: bool,
    first_part_at: Option<Instant>,
}

impl Cut {
    pub fn new(init: moofcast_packager::Init) -> Self {
        Self { init, parts: Vec::new(), open: None, taken: 0, slate: false, first_part_at: None }
    }

    /// Takes the chunk that ends at byte `end`. Returns whether a part is due.
    pub fn add(&mut self, chunk: ChunkFacts, end: usize) -> bool {
        let join = |(open, _): (ChunkFacts, _)| ChunkFacts { extent: open.extent.then(chunk.extent), ..open };
        let joined = self.open.map_or(chunk, join);
        self.open = Some((joined, end));
        self.slate |= chunk.slate;
        self.time(joined.extent) >= SHORTEST_PART
    }

    /// The bytes of the upload that no part has yet, if they are any chunks.
    pub fn due(&self) -> Option<std::ops::Range<usize>> {
        self.open.filter(|_| self.parts.len() < limits::PARTS).map(|(_, end)| self.taken..end)
    }

    /// Makes a part of what is due.
    pub fn close(&mut self, bytes: bytes::Bytes, now: Instant) {
        let Some((chunks, end)) = self.open.take() else { return };
        self.parts.push(Part { extent: chunks.extent, independent: chunks.starts_with_sync, bytes });
        self.taken = end;
        self.first_part_at.get_or_insert(now);
    }

    /// Whether the parts came about as they were made, and not all at once.
    pub fn was_streamed(&self, now: Instant) -> bool {
        let later: Time = self.parts.iter().skip(1).map(|part| self.time(part.extent)).sum();
        later > Time::ZERO && self.first_part_at.is_some_and(|first| now - first >= later.as_duration() / 2)
    }

    /// Rounded up to a millisecond, as playlists state it.
    fn longest(&self) -> Time {
        let longest = self.parts.iter().map(|part| self.time(part.extent)).max().unwrap_or_default();
        Time::from_millis((longest + Time::from_nanos(999_999)).nanos() / 1_000_000)
    }

    /// A sender that tries again repeats its bytes, and so may go on where it broke off.
    fn extends(&self, shown: &Parted, init: InitId) -> bool {
        let same = |(a, b): (&Part, &Part)| a.bytes.as_ptr() == b.bytes.as_ptr() || a.bytes == b.bytes;
        shown.init == init
            && self.parts.len() > shown.parts.len()
            && self.parts.iter().zip(&shown.parts).all(same)
    }

    fn time(&self, extent: Extent) -> Time {
        self.init.track().timescale.time(extent.duration)
    }
}

#[derive(Default)]
pub struct Showcase {
    pub edge: Edge,
    /// When each segment last grew.
    grown: BTreeMap<(Name, u64), Instant>,
    /// When each track last had a segment that was streamed.
    streamed: BTreeMap<Name, Instant>,
}

/// Each returns whether the edge has changed.
impl Showcase {
    pub fn offer(&mut self, (number, name): (u64, &Name), cut: &Cut, ledger: &Ledger, now: Instant) -> bool {
        let (track, init) = (self.edge.tracks.entry(name.clone()).or_default(), cut.init.id());
        let is_wanted = match track.segments.get(&number) {
            Some(shown) => cut.extends(shown, init),
            // Slate lets one part go by, in which a partner that has the programme can come first.
            None => !ledger.is_settled(number) && cut.parts.len() > usize::from(cut.slate),
        };
        // One odd chunk must not push every player back for good.
        if !is_wanted || track.part_target.is_some_and(|target| cut.longest() > target.scaled(2, 1)) {
            return false;
        }
        track.part_target = track.part_target.map(|target| target.max(cut.longest()));
        track.segments.insert(number, Arc::new(Parted { init, parts: cut.parts.clone() }));
        if track.segments.len() > limits::PARTED_SEGMENTS {
            track.segments.pop_first();
        }
        self.grown.insert((name.clone(), number), now);
        true
    }

    /// Learns from a whole segment whether its track can have low latency.
    pub fn note_whole(&mut self, name: &Name, streamed: Option<&Cut>, now: Instant) -> bool {
        let Some(track) = self.edge.tracks.get_mut(name) else { return false };
        let before = track.part_target;
        match streamed
            .map(Cut::longest)
            .filter(|&longest| before.is_none_or(|target| longest <= target.scaled(2, 1)))
        {
            Some(longest) => {
                track.part_target = before.max(Some(longest));
                self.streamed.insert(name.clone(), now);
            }
            None if self.streamed.get(name).is_some_and(|&then| now - then < UNSTREAMED) => {}
            None => track.part_target = None,
        }
        track.part_target != before
    }

    /// A part is listed for three target durations, and may be asked for during three more. Those of a
    /// segment that has broken off go sooner: a discontinuity may come to take its place in the playlist.
    pub fn expire(&mut self, ledger: &Ledger, now: Instant) -> bool {
        let (target, before) = (ledger.listing().target_duration().as_duration(), self.grown.len());
        self.grown.retain(|(name, number), grown| {
            let is_fresh =
                now - *grown < target.saturating_mul(if ledger.is_settled(*number) { 7 } else { 3 });
            if let Some(track) = self.edge.tracks.get_mut(name).filter(|_| !is_fresh) {
                track.segments.remove(number);
            }
            is_fresh
        });
        self.grown.len() < before
    }
}
