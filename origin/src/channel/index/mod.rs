//! What a channel holds, and every decision about it. Pure: the caller brings the time and the news.
//!
//! A number is *pending* from its first whole segment on, and a better copy may replace a worse.
//! Numbers *settle* in rising order: they are listed, and their bytes never change again. What
//! comes for a settled number is stored if it was missing, but stays a gap in the manifests, since
//! a live playlist may only grow.

mod commit;
mod fragments;
mod peer;
mod pending;
mod targets;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use moofcast_packager::manifest::{Announcement, ChunkedUpload, Listing};
use moofcast_packager::{Init, Kind, Name, Time};
use serde::{Deserialize, Serialize};

pub use fragments::{Fragment, Reel};
use peer::Partner;
pub use pending::Candidate;
use targets::Targets;
pub use targets::{ChunkMeter, Chunking};

use crate::http_error::Refusal;
use crate::limits;

/// The numbers and tracks of the segments that are being uploaded.
pub type Arriving = BTreeSet<(u64, Name)>;
type Row = BTreeMap<Name, Candidate>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ledger {
    /// The settled CMAF segments.
    listing: Listing,
    fragments: Reel,
    pending: BTreeMap<u64, Row>,
    /// The newest settled number, and when its media ends.
    settled: Option<(u64, Time)>,
    tracks: BTreeMap<Name, Track>,
    /// The tracks in the sender's last MPD.
    announced: Vec<Name>,
    /// After a static MPD, the last number that it may have overtaken. A later one disproves it.
    closes_by: Option<u64>,
    /// Whether the presentation is over. The next number to settle starts another.
    ended: bool,
    #[serde(default)]
    targets: Targets,
    #[serde(default)]
    partner: Partner,
    #[serde(skip)]
    last_heard: Option<Instant>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Track {
    init: Option<Init>,
    /// Whether numbers wait for it.
    expected: bool,
    /// Whether it has sent its end mark.
    ended: bool,
    /// Of its last settled segment.
    usual_duration: Time,
}

/// What becomes of a whole segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    First,
    Better,
    Duplicate,
    /// It was missing when its number settled.
    Late,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Settled {
    pub number: u64,
    /// How many numbers before it never came.
    pub skipped: u64,
    /// The expected tracks that it lacks.
    pub missing: Vec<Name>,
}

impl Ledger {
    pub fn new(window: Duration) -> Self {
        Self {
            listing: Listing::new(Some(window.into())),
            fragments: Reel::default(),
            pending: BTreeMap::new(),
            settled: None,
            tracks: BTreeMap::new(),
            announced: Vec::new(),
            closes_by: None,
            ended: false,
            targets: Targets::default(),
            partner: Partner::default(),
            last_heard: None,
        }
    }

    pub fn set_window(&mut self, window: Duration) {
        self.listing.set_window(window.into());
    }

    pub fn listing(&self) -> &Listing {
        &self.listing
    }

    pub fn fragments(&self) -> &Reel {
        &self.fragments
    }

    pub fn init(&self, track: &Name) -> Option<&Init> {
        self.tracks.get(track)?.init.as_ref()
    }

    pub fn inits(&self) -> impl Iterator<Item = (&Name, &Init)> {
        self.tracks.iter().filter_map(|(name, track)| Some((name, track.init.as_ref()?)))
    }

    pub fn has_ended(&self) -> bool {
        self.ended
    }

    /// Where the settled media ends.
    pub fn end(&self) -> Time {
        self.settled.map_or(Time::MIN, |(_, end)| end)
    }

    /// That of the listed presentation, if it is in low latency.
    pub fn part_target(&self) -> Option<Time> {
        self.targets.part()
    }

    /// Whether a segment that begins now may be listed in parts.
    pub fn may_have_parts(&self) -> bool {
        self.ended || !self.targets.are_decided() || self.part_target().is_some()
    }

    pub fn has_partner(&self) -> bool {
        self.partner.exists()
    }

    /// Another encoding of a stored segment has come.
    pub fn notice_partner(&mut self) {
        self.partner.notice();
    }

    /// The newest number was listed at this time of the machine. Media that is ahead of that sets the
    /// players' clock, and so has no lag.
    pub fn listed_at(&mut self, now: Time) {
        self.listing.listed_at(now.max(self.end()));
    }

    pub fn is_settled(&self, number: u64) -> bool {
        self.settled.is_some_and(|(newest, _)| number <= newest)
    }

    /// Whether the segment is stored, or its number has settled without it.
    pub fn has_come(&self, track: &Name, number: u64) -> bool {
        self.is_settled(number) || self.pending.get(&number).is_some_and(|row| row.contains_key(track))
    }

    /// The lowest number that a manifest names, or that the endless stream may start with.
    pub fn oldest_needed(&self) -> u64 {
        let freshest_fragment = self.fragments.freshest().map(|fragment| fragment.number);
        let needed = [self.listing.first_number(), freshest_fragment, self.pending.keys().next().copied()];
        needed.into_iter().flatten().min().unwrap_or(0)
    }

    pub fn candidates_mut(&mut self) -> impl Iterator<Item = (u64, &Name, &mut Candidate)> {
        self.pending.iter_mut().flat_map(|(&number, row)| row.iter_mut().map(move |(t, c)| (number, t, c)))
    }

    /// After the origin's restart, pending slate waits for a partner afresh.
    pub fn resume(&mut self, now: Instant) {
        for (&number, row) in &self.pending {
            if row.values().any(|candidate| candidate.slate) {
                self.partner.note_slate(number, now);
            }
        }
    }

    pub fn announce(
        &mut self,
        announcement: Announcement,
        chunked: Option<ChunkedUpload>,
        now: Instant,
    ) -> Result<(), Refusal> {
        // A repeated MPD is no reason to wait again for a track that has fallen silent.
        if announcement.tracks != self.announced {
            self.tracks.values_mut().for_each(|track| track.expected = false);
            for name in &announcement.tracks {
                self.track(name)?.expected = true;
            }
            self.announced = announcement.tracks;
        }
        self.targets.announce(announcement.max_segment, chunked);
        let newest = self.pending.keys().last().copied().or(self.settled.map(|(number, _)| number));
        // A dynamic MPD takes nothing back: FFmpeg sends its last two at once, and either may come first.
        if announcement.ended && !self.ended {
            self.closes_by = newest.map(|newest| newest + 2);
        }
        self.last_heard = Some(now);
        Ok(())
    }

    pub fn set_init(&mut self, track: &Name, init: Init) -> Result<(), Refusal> {
        let track = self.track(track)?;
        (track.init, track.expected) = (Some(init), true);
        Ok(())
    }

    /// Judges a whole segment. `is_stored` says whether the store has one of that track and number.
    pub fn offer(
        &mut self,
        (number, name): (u64, &Name),
        candidate: Candidate,
        is_stored: bool,
        now: Instant,
    ) -> Result<Verdict, Refusal> {
        if let Some((newest, end)) = self.settled.filter(|_| self.is_settled(number)) {
            if candidate.start() > end + Time::from_secs(1) {
                return Err(Refusal::NumberReused { number, newest });
            }
            self.partner.note_straggler(now);
            if is_stored {
                return Ok(Verdict::Duplicate);
            }
            self.track(name)?.expected = true;
            if *name == Name::j124() {
                self.fragments.add(Fragment { number, init: candidate.init });
            }
            return Ok(Verdict::Late);
        }
        let first = self.pending.get(&number).and_then(|row| row.get(name));
        if candidate.slate {
            self.partner.note_slate(number, now);
        }
        if first.is_some() {
            self.partner.note_second_copy(number, name, now);
        }
        // Filler has no captions, and its text has no mark for slate.
        let has_more_text = |first: &Candidate| {
            candidate.init.kind() == Kind::Text
                && candidate.duration() == first.duration()
                && candidate.extent.size > first.extent.size
        };
        let verdict = match first {
            None => Verdict::First,
            Some(first) if candidate.beats(first) => Verdict::Better,
            Some(first) if self.partner.has_slate(number) && has_more_text(first) => Verdict::Better,
            Some(_) => return Ok(Verdict::Duplicate),
        };
        let is_newest = !self.has_passed(name, number);
        let track = self.track(name)?;
        track.expected = true;
        track.ended &= !is_newest;
        self.pending.entry(number).or_default().insert(name.clone(), candidate);
        self.closes_by.take_if(|last| number > *last);
        self.last_heard = Some(now);
        Ok(verdict)
    }

    /// Takes a track's end mark, unless it is the repeat of one that newer segments have followed.
    pub fn end_track(&mut self, name: &Name, number: Option<u64>) {
        let is_stale =
            number.is_some_and(|number| self.is_settled(number + 1) || self.has_passed(name, number));
        let is_between_presentations = self.ended && self.pending.is_empty();
        if let Some(track) = self.tracks.get_mut(name) {
            track.ended |= !is_stale && !is_between_presentations;
        }
    }

    fn has_passed(&self, track: &Name, number: u64) -> bool {
        self.pending.range(number + 1..).any(|(_, row)| row.contains_key(track))
    }

    fn expected(&self) -> impl Iterator<Item = (&Name, &Track)> {
        self.tracks.iter().filter(|(_, track)| track.expected)
    }

    fn track(&mut self, name: &Name) -> Result<&mut Track, Refusal> {
        if self.tracks.len() >= limits::TRACKS && !self.tracks.contains_key(name) {
            return Err(Refusal::TooMany(limits::TRACKS, "tracks in a channel"));
        }
        Ok(self.tracks.entry(name.clone()).or_default())
    }
}
