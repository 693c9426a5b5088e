//! What a channel holds, and every decision about it. Pure: the caller brings the time and the news.
//!
//! A number is *pending* from its first whole segment on, and a better copy may replace a worse.
//! Numbers *settle* in rising order: they are listed, and their bytes never change again. What
//! comes for a settled number is stored if it was missing, but stays a gap in the manifests, since
//! a live playlist may only grow.

mod candidate;
mod reel;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use moofcast_packager::manifest::{Announcement, Held, Listing};
use moofcast_packager::{Init, Name, Time};
use serde::{Deserialize, Serialize};

pub use candidate::Candidate;
pub use reel::{Fragment, Reel};

use crate::limits;
use crate::refusal::Refusal;

/// How many later numbers may be pending before a number settles with what it has.
const PATIENCE: usize = 5;
/// Short segments must also add up to this, since a sender may take seconds to fill a lost track.
const LEAST_WAIT: Time = Time::from_secs(5);
const MOST_PENDING: usize = 32;
/// How long slate or a short segment waits for a better copy, beyond any that is on its way.
const GRACE: Duration = Duration::from_millis(500);
/// How long a static MPD waits for segments that it may have overtaken.
const LAST_CALL: Duration = Duration::from_secs(2);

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

    pub fn announce(&mut self, announcement: Announcement, now: Instant) -> Result<(), Refusal> {
        // A repeated MPD is no reason to wait again for a track that has fallen silent.
        if announcement.tracks != self.announced {
            self.tracks.values_mut().for_each(|track| track.expected = false);
            for name in &announcement.tracks {
                self.track(name)?.expected = true;
            }
            self.announced = announcement.tracks;
        }
        self.listing.expect_segments_up_to(announcement.max_segment.unwrap_or_default());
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
            if is_stored {
                return Ok(Verdict::Duplicate);
            }
            self.track(name)?.expected = true;
            if *name == Name::j124() {
                self.fragments.add(Fragment { number, init: candidate.init });
            }
            return Ok(Verdict::Late);
        }
        let verdict = match self.pending.get(&number).and_then(|row| row.get(name)) {
            None => Verdict::First,
            Some(first) if candidate.beats(first) => Verdict::Better,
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

    /// Whether [`Ledger::settle`] would change anything.
    pub fn is_due(&self, arriving: &Arriving, now: Instant) -> bool {
        self.next_to_settle(arriving, now).is_some() || self.is_over(arriving, now)
    }

    /// Lists each number that has waited long enough, and ends the presentation if it is over.
    pub fn settle(&mut self, arriving: &Arriving, now: Instant) -> Vec<Settled> {
        let mut settled = Vec::new();
        while let Some(number) = self.next_to_settle(arriving, now) {
            settled.push(self.list(number));
        }
        if self.is_over(arriving, now) {
            self.listing.end();
            (self.closes_by, self.ended) = (None, true);
            self.tracks.values_mut().for_each(|track| track.ended = false);
        }
        settled
    }

    fn next_to_settle(&self, arriving: &Arriving, now: Instant) -> Option<u64> {
        let (&number, row) = self.pending.first_key_value()?;
        if self.is_out_of_patience() || self.is_closed(arriving, now) {
            return Some(number);
        }
        let lacks = |name| !row.contains_key(name);
        let is_overtaking = arriving
            .iter()
            .any(|(n, name)| !self.is_settled(*n) && (*n < number || *n == number && lacks(name)));
        let awaits_a_track = self
            .expected()
            .any(|(name, track)| lacks(name) && !track.ended && !self.has_passed(name, number));
        let may_improve = |(name, candidate): (&Name, &Candidate)| {
            let usual_duration = self.tracks.get(name).map_or(Time::ZERO, |track| track.usual_duration);
            candidate.is_flawed(usual_duration) && !self.has_passed(name, number)
        };
        let awaits_a_rival = row.iter().any(may_improve)
            && (arriving.iter().any(|(n, _)| *n == number) || !self.is_quiet_for(GRACE, now));
        (!is_overtaking && !awaits_a_track && !awaits_a_rival).then_some(number)
    }

    fn is_out_of_patience(&self) -> bool {
        let waiting: Time =
            self.pending.values().filter_map(|row| row.values().map(Candidate::duration).max()).sum();
        (self.pending.len() > PATIENCE && waiting > LEAST_WAIT) || self.pending.len() > MOST_PENDING
    }

    fn list(&mut self, number: u64) -> Settled {
        let mut row = self.pending.remove(&number).unwrap_or_default();
        let absent = self.expected().filter(|(name, track)| !row.contains_key(name) && !track.ended);
        let missing: Vec<Name> = absent.map(|(name, _)| name.clone()).collect();
        let silent: Vec<&Name> = missing.iter().filter(|name| !self.has_passed(name, number)).collect();
        for (name, track) in &mut self.tracks {
            // A track that has fallen silent holds up the others only once.
            track.expected &= !silent.contains(&name);
            track.usual_duration = row.get(name).map_or(track.usual_duration, Candidate::duration);
        }
        let starts_presentation = std::mem::take(&mut self.ended);
        let before = self.settled.filter(|_| !starts_presentation);
        let skipped = before.map_or(0, |(before, _)| number - before - 1);
        self.settled =
            Some((number, row.values().map(|c| c.start() + c.duration()).max().unwrap_or_default()));

        if let Some(fragment) = row.remove(&Name::j124()) {
            self.fragments.add(Fragment { number, init: fragment.init });
        }
        let held =
            row.into_iter().map(|(track, Candidate { init, extent, .. })| Held { track, init, extent });
        let mut held: Vec<Held> = held.collect();
        // The sender's order says which sound and which captions are the default.
        held.sort_by_key(|held| {
            self.announced.iter().position(|name| *name == held.track).unwrap_or(usize::MAX)
        });
        self.listing.append(number, held);
        Settled { number, skipped, missing }
    }

    fn is_over(&self, arriving: &Arriving, now: Instant) -> bool {
        let all_have_ended =
            self.expected().next().is_some() && self.expected().all(|(_, track)| track.ended);
        self.pending.is_empty() && (all_have_ended || self.is_closed(arriving, now))
    }

    fn is_closed(&self, arriving: &Arriving, now: Instant) -> bool {
        self.closes_by.is_some() && arriving.is_empty() && self.is_quiet_for(LAST_CALL, now)
    }

    fn is_quiet_for(&self, span: Duration, now: Instant) -> bool {
        self.last_heard.is_none_or(|heard| now >= heard + span)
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
