//! When a pending number is listed, and when a presentation is over.

use std::time::{Duration, Instant};

use moofcast_packager::manifest::Held;
use moofcast_packager::{Kind, Name, Time};

use super::{Arriving, Candidate, Fragment, Ledger, Row, Settled};

/// How many later numbers may be pending before a number settles with what it has.
const PATIENCE: usize = 5;
/// Short segments must also add up to this, since a sender may take seconds to fill a lost track.
const MIN_WAIT: Time = Time::from_secs(5);
const MAX_PENDING: usize = 32;
/// How many numbers may be pending while slate waits for a partner.
const MAX_PENDING_SLATE: usize = 512;
/// How long a presentation's first segment waits for the second to begin, if it needs that.
const SECOND_SEGMENT_WAIT: Duration = Duration::from_secs(2);
/// How long slate or a short segment waits for a better copy, beyond any that is on its way.
const GRACE: Duration = Duration::from_millis(500);
/// How long a static MPD waits for segments that it may have overtaken.
const LAST_CALL: Duration = Duration::from_secs(2);

impl Ledger {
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
        let target = self.listing.target_duration();
        if self.pending.len() <= MAX_PENDING_SLATE
            && self.partner.is_awaited((number, row), arriving, target, now)
        {
            return None;
        }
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
        let waits = is_overtaking
            || awaits_a_track
            || awaits_a_rival
            || self.awaits_second(number, row, arriving, now);
        (!waits).then_some(number)
    }

    /// Whether a presentation's first row waits for the next, to decide the targets from both.
    fn awaits_second(&self, number: u64, row: &Row, arriving: &Arriving, now: Instant) -> bool {
        let is_first = self.ended || self.settled.is_none();
        let may_go_on = |name: &Name| {
            !self.has_passed(name, number) && self.tracks.get(name).is_some_and(|track| !track.ended)
        };
        is_first
            && self.targets.need_more_than(row)
            && row.keys().any(may_go_on)
            && (!arriving.is_empty() || !self.is_quiet_for(SECOND_SEGMENT_WAIT, now))
    }

    fn is_out_of_patience(&self) -> bool {
        let waiting: Time =
            self.pending.values().filter_map(|row| row.values().map(Candidate::duration).max()).sum();
        (self.pending.len() > PATIENCE && waiting > MIN_WAIT) || self.pending.len() > MAX_PENDING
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
        self.partner.settle(number, &row);
        let skipped = match self.settled {
            Some((before, _)) if !self.ended => number - before - 1,
            _ => 0,
        };
        self.ended = false;
        self.settled =
            Some((number, row.values().map(|c| c.start() + c.duration()).max().unwrap_or_default()));

        if let Some(fragment) = row.remove(&Name::j124()) {
            self.fragments.add(Fragment { number, init: fragment.init });
        }
        let mut held: Vec<_> = row
            .iter()
            .map(|(track, c)| {
                (Held { track: track.clone(), init: c.init.clone(), extent: c.extent }, c.keyframe_end)
            })
            .collect();
        // The sender's order says which sound and which captions are the default.
        held.sort_by_key(|(held, _)| {
            self.announced.iter().position(|name| *name == held.track).unwrap_or(usize::MAX)
        });
        let rows = || std::iter::once(&row).chain(self.pending.values().take(1));
        self.listing.expect_segments_up_to(self.targets.max_segment(rows()));
        self.listing.append_with_keyframes(number, held);
        if self.listing.first_number() == Some(number) || !self.targets.are_decided() {
            let is_video = |name: &Name| self.init(name).is_some_and(|init| init.kind() == Kind::Video);
            let awaits_video = missing.iter().any(is_video);
            self.targets.decide(rows(), awaits_video);
        }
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
}
