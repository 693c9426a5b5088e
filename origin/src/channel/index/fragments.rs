//! The settled fragments of the J.124 track, which no manifest names. The store may have trimmed the oldest.

use std::collections::VecDeque;

use moofcast_packager::Init;
use serde::{Deserialize, Serialize};

/// Each gap and each change of init segment starts a run.
const MOST_RUNS: usize = 64;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Reel(VecDeque<Run>);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fragment {
    pub number: u64,
    pub init: Init,
}

/// Consecutive numbers with one init segment.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Run {
    #[serde(flatten)]
    last: Fragment,
    /// How many come before the last.
    #[serde(default)]
    earlier: u64,
}

impl Reel {
    /// Takes only a fragment that is newer than all others.
    pub fn add(&mut self, fragment: Fragment) {
        match self.0.back_mut() {
            Some(run) if fragment.number <= run.last.number => {}
            Some(run) if fragment.number == run.last.number + 1 && fragment.init == run.last.init => {
                *run = Run { last: fragment, earlier: run.earlier + 1 };
            }
            _ => self.0.push_back(Run { last: fragment, earlier: 0 }),
        }
        if self.0.len() > MOST_RUNS {
            self.0.pop_front();
        }
    }

    pub fn freshest(&self) -> Option<&Fragment> {
        self.0.back().map(|run| &run.last)
    }

    /// The first fragment whose number is at least this.
    pub fn from(&self, number: u64) -> Option<Fragment> {
        let Run { last, earlier } = self.0.iter().find(|run| run.last.number >= number)?;
        Some(Fragment { number: number.max(last.number.saturating_sub(*earlier)), init: last.init.clone() })
    }

    pub fn count_from(&self, number: u64) -> u64 {
        self.0.iter().map(|run| (run.last.number + 1).saturating_sub(number).min(run.earlier + 1)).sum()
    }
}
