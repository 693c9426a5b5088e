//! The cursor as a value, and as its file holds it.

use std::collections::BTreeMap;

use moofcast_packager::manifest::SegmentWindow;
use moofcast_packager::{Formats, Name, Time};
use serde::{Deserialize, Serialize};

use super::inventory::Inventory;
use crate::error::Error;
use crate::settings::OriginSettings;
use crate::spool::Claim;
use crate::state_dir::StateDir;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Cursor {
    /// The fingerprint of the destination that `window` and `inventory` describe.
    destination: u32,
    /// Every group before this number has been delivered, or is in `missing`.
    pub next: u64,
    #[serde(rename = "owed")]
    pub missing: BTreeMap<u64, Missing>,
    /// With `put`: what the manifests list.
    #[serde(rename = "listing")]
    pub window: SegmentWindow,
    /// With `put`: the start of the newest group that was added to the window.
    #[serde(rename = "listed_until")]
    pub newest_start: Time,
    /// With `put`: what retention has to delete.
    pub inventory: Inventory,
}

/// What an origin lacks of a group that the cursor has passed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Missing {
    /// All of it. It was skipped so that viewers would get the live window first.
    Skipped,
    /// These tracks, which were set aside because the origin would not accept them.
    #[serde(rename = "refused")]
    SetAside(Vec<usize>),
}

/// The name of a cursor's file in the state folder.
pub(super) fn file_name(origin: &Name) -> String {
    format!("origin-{origin}")
}

impl Cursor {
    /// The stored cursor, or for a new origin one that claims all that the spool holds.
    pub(crate) fn load(state_dir: &StateDir, origin: &OriginSettings) -> Result<Self, Error> {
        Ok(match state_dir.load::<Self>(&file_name(&origin.name))? {
            Some(stored) => stored.adapt_to(origin),
            None => Self::new(origin),
        })
    }

    fn new(origin: &OriginSettings) -> Self {
        Self {
            destination: origin.destination.fingerprint(),
            next: 0,
            missing: BTreeMap::new(),
            window: SegmentWindow::new(None),
            newest_start: Time::ZERO,
            inventory: Inventory::default(),
        }
    }

    /// An origin whose destination has changed keeps only its backlog.
    pub(super) fn adapt_to(self, origin: &OriginSettings) -> Self {
        if self.destination == origin.destination.fingerprint() {
            self
        } else {
            Self { next: self.next, missing: self.missing, ..Self::new(origin) }
        }
    }

    pub(crate) fn claim(&self, formats: Formats) -> Claim {
        Claim { formats, next: self.next, missing: self.missing.keys().copied().collect() }
    }

    /// Records that a group has been delivered, but for the tracks that were rejected.
    pub(crate) fn complete(&mut self, number: u64, set_aside_tracks: Vec<usize>) {
        self.next = self.next.max(number + 1);
        if set_aside_tracks.is_empty() {
            self.missing.remove(&number);
        } else {
            self.missing.insert(number, Missing::SetAside(set_aside_tracks));
        }
    }

    pub(crate) fn skip(&mut self, number: u64) {
        self.next = number + 1;
        self.missing.insert(number, Missing::Skipped);
    }

    /// The first missing group of the wanted kind from `number` on, wrapping round to the oldest.
    pub(crate) fn next_missing(
        &self,
        number: u64,
        is_wanted: fn(&Missing) -> bool,
    ) -> Option<(u64, Missing)> {
        let mut groups = self.missing.range(number..).chain(self.missing.range(..number));
        groups.find(|(_, missing)| is_wanted(missing)).map(|(number, missing)| (*number, missing.clone()))
    }

    pub(crate) fn has_skipped_groups(&self) -> bool {
        self.missing.values().any(Missing::is_skipped)
    }

    /// Whether the origin rejected some of the newest group that the cursor has passed.
    pub(crate) fn is_newest_rejected(&self) -> bool {
        self.missing.get(&self.next.saturating_sub(1)).is_some_and(Missing::is_rejected)
    }

    pub(crate) fn rejected_segments(&self) -> usize {
        let count = |missing: &Missing| match missing {
            Missing::Skipped => 0,
            Missing::SetAside(tracks) => tracks.len(),
        };
        self.missing.values().map(count).sum()
    }
}

impl Missing {
    pub(crate) fn is_skipped(&self) -> bool {
        matches!(self, Self::Skipped)
    }

    pub(crate) fn is_rejected(&self) -> bool {
        matches!(self, Self::SetAside(_))
    }

    pub(crate) fn includes(&self, track: usize) -> bool {
        match self {
            Self::Skipped => true,
            Self::SetAside(tracks) => tracks.contains(&track),
        }
    }
}
