//! Chooses what is on air: main, then backup, then slate.

use moofcast_packager::Time;
use serde::{Deserialize, Serialize};

use crate::plan::SlateMode;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ActiveInput {
    Main,
    Backup,
    Slate,
}

impl ActiveInput {
    pub(super) const ALL: [Self; 3] = [Self::Main, Self::Backup, Self::Slate];

    pub fn name(self) -> &'static str {
        match self {
            Self::Main => "main",
            Self::Backup => "backup",
            Self::Slate => "slate",
        }
    }
}

/// How many of the streams that the channel needs an input delivers. A greater value is better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Health {
    Down,
    Partial,
    Complete,
}

impl Health {
    pub(super) fn is_up(self) -> bool {
        self != Self::Down
    }
}

pub(super) struct Failover {
    /// How long main must be steady before the channel goes back to it.
    hold_off: Time,
    slate: SlateMode,
    active: ActiveInput,
    main_health: Health,
    /// When main's health last got better.
    main_steady_since: Time,
    /// Whether main has ever been on air with all its streams. Until then there is no hold-off.
    has_aired_main: bool,
}

impl Failover {
    pub(super) fn new(hold_off: Time, slate: SlateMode) -> Self {
        Self {
            hold_off,
            slate,
            active: ActiveInput::Slate,
            main_health: Health::Down,
            main_steady_since: Time::MIN,
            has_aired_main: false,
        }
    }

    pub(super) fn active(&self) -> ActiveInput {
        self.active
    }

    /// A pinned input that is down gives the slate, not the other input.
    pub(super) fn choose(
        &mut self,
        [main, backup]: [Health; 2],
        pinned: Option<ActiveInput>,
        now: Time,
    ) -> ActiveInput {
        if main > self.main_health {
            self.main_steady_since = now;
        }
        self.main_health = main;
        self.active = match pinned {
            Some(ActiveInput::Main) if main.is_up() => ActiveInput::Main,
            Some(ActiveInput::Backup) if backup.is_up() => ActiveInput::Backup,
            Some(_) => ActiveInput::Slate,
            None if main.is_up() && main >= backup && !self.is_holding_off(backup, now) => ActiveInput::Main,
            None if backup.is_up() => ActiveInput::Backup,
            None => ActiveInput::Slate,
        };
        if self.active == ActiveInput::Main && main == Health::Complete {
            self.has_aired_main = true;
        }
        self.active
    }

    /// Whether main has come back too recently to be trusted.
    fn is_holding_off(&self, backup: Health, now: Time) -> bool {
        let is_returning = self.has_aired_main && self.active != ActiveInput::Main;
        // A copy may have no slate to wait on, so it takes main as soon as that is all there is.
        let has_alternative = backup.is_up() || self.slate == SlateMode::Encoded;
        is_returning && has_alternative && now - self.main_steady_since < self.hold_off
    }
}

#[cfg(test)]
mod tests {
    use super::ActiveInput::{Backup, Main, Slate};
    use super::Health::{Complete, Down, Partial};
    use super::*;

    /// One step a second: the health of main and backup, the pin, and what must be chosen.
    fn assert_choices(steps: &[([Health; 2], Option<ActiveInput>, ActiveInput)]) {
        let mut failover = Failover::new(Time::from_secs(3), SlateMode::Encoded);
        for (second, &(health, pinned, expected)) in (0..).zip(steps) {
            assert_eq!(failover.choose(health, pinned, Time::from_secs(second)), expected, "at {second} s");
        }
    }

    #[test]
    fn main_is_taken_at_once_the_first_time_and_after_three_steady_seconds_later() {
        assert_choices(&[
            ([Down, Complete], None, Backup),
            ([Complete, Complete], None, Main),
            ([Down, Complete], None, Backup),
            ([Complete, Down], None, Slate),
            ([Down, Down], None, Slate),
            ([Complete, Complete], None, Backup),
            ([Complete, Complete], None, Backup),
            ([Complete, Complete], None, Backup),
            ([Complete, Complete], None, Main),
        ]);
    }

    #[test]
    fn half_a_main_is_better_than_the_slate_and_worse_than_a_complete_backup() {
        assert_choices(&[
            ([Complete, Down], None, Main),
            ([Partial, Down], None, Main),
            ([Partial, Complete], None, Backup),
        ]);
    }

    #[test]
    fn a_pin_holds() {
        assert_choices(&[
            ([Complete, Complete], Some(Slate), Slate),
            ([Complete, Complete], Some(Backup), Backup),
            ([Complete, Down], Some(Backup), Slate),
            ([Complete, Down], None, Main),
        ]);
    }
}
