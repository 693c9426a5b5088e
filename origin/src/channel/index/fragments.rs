//! The committed fragments of the J.124 track, which no manifest lists.

use std::collections::VecDeque;

use moofcast_packager::Init;
use serde::{Deserialize, Serialize};

/// Each gap and each change of init segment starts a range.
const MAX_RANGES: usize = 64;

/// The store may already have deleted the oldest fragments that this names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct FragmentIndex(VecDeque<FragmentRange>);

/// What is needed to find one fragment in the store, and to parse it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FragmentRef {
    pub(crate) number: u64,
    pub(crate) init: Init,
}

/// Consecutive fragments with one init segment.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct FragmentRange {
    #[serde(flatten)]
    last: FragmentRef,
    /// How many fragments come before the last.
    #[serde(default)]
    earlier: u64,
}

impl FragmentRange {
    fn first_number(&self) -> u64 {
        self.last.number.saturating_sub(self.earlier)
    }

    fn count_from(&self, number: u64) -> u64 {
        (self.last.number + 1).saturating_sub(number).min(self.earlier + 1)
    }
}

impl FragmentIndex {
    /// Ignores a fragment that is not newer than all others.
    pub(super) fn push(&mut self, fragment: FragmentRef) {
        match self.0.back_mut() {
            Some(range) if fragment.number <= range.last.number => {}
            Some(range) if fragment.number == range.last.number + 1 && fragment.init == range.last.init => {
                range.last = fragment;
                range.earlier += 1;
            }
            _ => self.0.push_back(FragmentRange { last: fragment, earlier: 0 }),
        }
        if self.0.len() > MAX_RANGES {
            self.0.pop_front();
        }
    }

    pub(crate) fn newest(&self) -> Option<&FragmentRef> {
        self.0.back().map(|range| &range.last)
    }

    /// The first fragment whose number is at least `number`.
    pub(crate) fn first_from(&self, number: u64) -> Option<FragmentRef> {
        let range = self.0.iter().find(|range| range.last.number >= number)?;
        Some(FragmentRef { number: number.max(range.first_number()), init: range.last.init.clone() })
    }

    /// How many fragments have a number of at least `number`.
    pub(crate) fn count_from(&self, number: u64) -> u64 {
        self.0.iter().map(|range| range.count_from(number)).sum()
    }
}
