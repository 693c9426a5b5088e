//! When a fault of the signal has lasted long enough to tell an operator.

use moofcast_packager::Time;
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Fault {
    Black,
    Frozen,
    Silence,
}

impl Fault {
    pub fn name(self) -> &'static str {
        ["black", "frozen", "silence"][self as usize]
    }
}

/// Times one fault, on the time of the media.
pub(super) struct Stopwatch {
    limit: Time,
    since: Option<Time>,
}

impl Stopwatch {
    pub(super) fn new(limit: Time) -> Self {
        Self { limit, since: None }
    }

    /// Returns whether the alarm is on. One good look ends it.
    pub(super) fn observe(&mut self, is_faulty: bool, time: Time) -> bool {
        self.since = is_faulty.then(|| self.since.unwrap_or(time));
        self.since.is_some_and(|since| time - since >= self.limit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_fault_that_lasts_is_an_alarm() {
        let mut stopwatch = Stopwatch::new(Time::from_secs(2));
        let looks = (0..).zip([true, true, false, true, true, true, true, false]);
        let alarms: Vec<_> =
            looks.filter(|&(s, is_faulty)| stopwatch.observe(is_faulty, Time::from_secs(s))).collect();
        assert_eq!(alarms, [(5, true), (6, true)]);
    }
}
