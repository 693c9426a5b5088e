//! What one origin has, and what it is still owed. Pure, and stored after every change.

mod inventory;

use std::collections::BTreeMap;

use moofcast_packager::manifest::Listing;
use moofcast_packager::{Formats, Time};
use serde::{Deserialize, Serialize};

use self::inventory::Inventory;
use crate::OriginSettings;
use crate::spool::Claim;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Cursor {
    /// The place that `listing` and `inventory` describe.
    destination: u32,
    /// Every row before this one has been delivered, or is in `owed`.
    pub next: u64,
    pub owed: BTreeMap<u64, Debt>,
    /// With `put`: what the manifests name, and the start of its newest row.
    pub listing: Listing,
    pub listed_until: Time,
    pub inventory: Inventory,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Debt {
    /// The row was passed over, so that viewers would get the live window first.
    Skipped,
    /// The origin would not take these tracks of the row.
    Refused(Vec<usize>),
}

impl Cursor {
    /// A new origin gets all that the spool holds. One that has moved gets its backlog.
    pub fn resume(stored: Option<Self>, origin: &OriginSettings) -> Self {
        let destination = origin.destination.fingerprint();
        let fresh = Self {
            destination,
            next: 0,
            owed: BTreeMap::new(),
            listing: Listing::new(None),
            listed_until: Time::ZERO,
            inventory: Inventory::default(),
        };
        match stored {
            Some(stored) if stored.destination == destination => stored,
            Some(Self { next, owed, .. }) => Self { next, owed, ..fresh },
            None => fresh,
        }
    }

    pub fn claim(&self, formats: Formats) -> Claim {
        Claim { formats, next: self.next, owed: self.owed.keys().copied().collect() }
    }

    /// Notes that a row has been dealt with, but for the tracks that were refused.
    pub fn settle(&mut self, number: u64, refused: Vec<usize>) {
        self.next = self.next.max(number + 1);
        if refused.is_empty() {
            self.owed.remove(&number);
        } else {
            self.owed.insert(number, Debt::Refused(refused));
        }
    }

    pub fn skip(&mut self, number: u64) {
        self.next = number + 1;
        self.owed.insert(number, Debt::Skipped);
    }

    /// The first debt of a kind from `number` on, or failing that the oldest.
    pub fn debt_from(&self, number: u64, is_wanted: fn(&Debt) -> bool) -> Option<(u64, Debt)> {
        let mut round = self.owed.range(number..).chain(self.owed.range(..number));
        round.find(|(_, debt)| is_wanted(debt)).map(|(number, debt)| (*number, debt.clone()))
    }

    pub fn refused_segments(&self) -> usize {
        self.owed.values().map(|debt| if let Debt::Refused(tracks) = debt { tracks.len() } else { 0 }).sum()
    }
}

impl Debt {
    pub fn is_skipped(&self) -> bool {
        *self == Self::Skipped
    }

    pub fn is_refused(&self) -> bool {
        !self.is_skipped()
    }

    pub fn includes(&self, track: usize) -> bool {
        match self {
            Self::Skipped => true,
            Self::Refused(tracks) => tracks.contains(&track),
        }
    }
}
