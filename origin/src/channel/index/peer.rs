//! Whether a channel has a second sender, whose programme slate must wait for.
//!
//! Senders have no names. A partner shows itself by another encoding of a segment, and shows that it is
//! still catching up by uploading numbers that the slate's sender has left behind.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use moofcast_packager::{Kind, Name, Time};
use serde::{Deserialize, Serialize};

use super::{Arriving, Row};

/// A partner is forgotten when this many numbers have been listed with no sign of it.
const MEMORY: u32 = 10;
/// How much longer than a target duration a silent partner is waited for.
const MARGIN: Duration = Duration::from_secs(2);
/// How much longer still one is waited for that is sending, but has not got to the slate.
const MAX_CATCH_UP: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Partner {
    /// For how many more numbers it is remembered. Zero if there is none.
    remembered: u32,
    /// The pending numbers of which some copy was slate.
    #[serde(skip)]
    slates: BTreeMap<u64, Instant>,
    /// The pending segments that have come twice.
    #[serde(skip)]
    doubled: BTreeSet<(u64, Name)>,
    /// When a pending segment last came for the second time.
    #[serde(skip)]
    doubled_at: Option<Instant>,
    /// When a segment last came whose number was settled.
    #[serde(skip)]
    straggled_at: Option<Instant>,
}

impl Partner {
    pub fn exists(&self) -> bool {
        self.remembered > 0
    }

    pub fn notice(&mut self) {
        self.remembered = MEMORY;
    }

    pub fn note_slate(&mut self, number: u64, now: Instant) {
        self.slates.entry(number).or_insert(now);
    }

    pub fn has_slate(&self, number: u64) -> bool {
        self.slates.contains_key(&number)
    }

    pub fn note_second_copy(&mut self, number: u64, track: &Name, now: Instant) {
        self.doubled.insert((number, track.clone()));
        self.doubled_at = Some(now);
    }

    /// A segment has come whose number is settled.
    pub fn note_straggler(&mut self, now: Instant) {
        self.straggled_at = Some(now);
    }

    /// Whether the partner may still send programme for a row.
    pub fn is_awaited(
        &self,
        (number, row): (u64, &Row),
        arriving: &Arriving,
        target: Time,
        now: Instant,
    ) -> bool {
        let Some(&since) = self.slates.get(&number) else { return false };
        let timeout = target.as_duration() + MARGIN;
        let deadline = since.max(self.doubled_at.unwrap_or(since)) + timeout;
        let is_sending = arriving.iter().any(|(arriving, _)| *arriving <= number)
            || self.straggled_at.is_some_and(|then| now < then + timeout);
        let is_in_time = now < deadline || is_sending && now < deadline + MAX_CATCH_UP;
        self.exists() && is_in_time && self.lacks_a_copy(number, row)
    }

    pub fn settle(&mut self, number: u64, row: &Row) {
        // One that has let slate go by is not waited for again.
        let has_failed = self.has_slate(number)
            && row.values().any(|candidate| candidate.slate)
            && self.lacks_a_copy(number, row);
        self.remembered = if has_failed { 0 } else { self.remembered.saturating_sub(1) };
        self.slates.remove(&number);
        self.doubled.retain(|(doubled, _)| *doubled > number);
    }

    /// Text has no mark for slate, so that of a row with slate is in doubt too.
    fn lacks_a_copy(&self, number: u64, row: &Row) -> bool {
        row.iter().any(|(name, candidate)| {
            (candidate.slate || candidate.init.kind() == Kind::Text)
                && !self.doubled.contains(&(number, name.clone()))
        })
    }
}
