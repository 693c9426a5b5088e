//! The faults that a signal can have, and when one has lasted long enough to be an alarm.

use std::fmt;

use moofcast_packager::{Name, Time};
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
        match self {
            Self::Black => "black",
            Self::Frozen => "frozen",
            Self::Silence => "silence",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Alarm {
    pub kind: Fault,
    pub track: Name,
}

impl fmt::Display for Alarm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = if self.kind == Fault::Silence { "silent" } else { self.kind.name() };
        write!(f, "track {} is {state}", self.track)
    }
}

/// Times one fault, in media time.
pub(super) struct AlarmTimer {
    alarm_after: Time,
    faulty_since: Option<Time>,
}

impl AlarmTimer {
    pub(super) fn new(alarm_after: Time) -> Self {
        Self { alarm_after, faulty_since: None }
    }

    /// Returns whether the alarm is on. One good observation clears it.
    pub(super) fn observe(&mut self, is_faulty: bool, time: Time) -> bool {
        if !is_faulty {
            self.faulty_since = None;
            return false;
        }
        let since = *self.faulty_since.get_or_insert(time);
        time - since >= self.alarm_after
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_fault_that_lasts_is_an_alarm() {
        let mut timer = AlarmTimer::new(Time::from_secs(2));
        let faults = (0..).zip([true, true, false, true, true, true, true, false]);
        let alarms: Vec<_> =
            faults.map(|(second, is_faulty)| timer.observe(is_faulty, Time::from_secs(second))).collect();
        assert_eq!(alarms, [false, false, false, false, false, true, true, false]);
    }
}
