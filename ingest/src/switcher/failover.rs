//! Chooses what is on air: main, then backup, then slate.

use moofcast_packager::Time;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ActiveInput {
    Main,
    Backup,
    Slate,
}

impl ActiveInput {
    pub(crate) const ALL: [Self; 3] = [Self::Main, Self::Backup, Self::Slate];

    pub fn name(self) -> &'static str {
        ["main", "backup", "slate"][self as usize]
    }
}

/// How much of what the channel needs an input delivers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Health {
    #[default]
    Down,
    Partial,
    Whole,
}

pub(crate) struct Failover {
    /// How long main must be steady before the channel goes back to it.
    steady: Time,
    /// Without a slate there is nothing to wait on, so main is taken as soon as it is all there is.
    has_slate: bool,
    current: ActiveInput,
    /// Main's health, and since when it has been at least that good.
    main: (Health, Time),
    main_was_whole: bool,
}

impl Failover {
    pub(crate) fn new(steady: Time, has_slate: bool) -> Self {
        Self {
            steady,
            has_slate,
            current: ActiveInput::Slate,
            main: (Health::Down, Time::MIN),
            main_was_whole: false,
        }
    }

    /// A pinned input that is down gives the slate, not the other input.
    pub(crate) fn choose(
        &mut self,
        [main, backup]: [Health; 2],
        pin: Option<ActiveInput>,
        now: Time,
    ) -> ActiveInput {
        self.main = (main, if main > self.main.0 { now } else { self.main.1 });
        let is_trusted = self.current == ActiveInput::Main
            || !self.main_was_whole
            || now - self.main.1 >= self.steady
            || (!self.has_slate && backup == Health::Down);
        self.current = match pin {
            Some(ActiveInput::Main) if main > Health::Down => ActiveInput::Main,
            Some(ActiveInput::Backup) if backup > Health::Down => ActiveInput::Backup,
            Some(_) => ActiveInput::Slate,
            None if main > Health::Down && main >= backup && is_trusted => ActiveInput::Main,
            None if backup > Health::Down => ActiveInput::Backup,
            None => ActiveInput::Slate,
        };
        self.main_was_whole |= self.current == ActiveInput::Main && main == Health::Whole;
        self.current
    }
}

#[cfg(test)]
mod tests {
    use super::ActiveInput::{Backup, Main, Slate};
    use super::Health::{Down, Partial, Whole};
    use super::*;

    /// One step a second.
    fn follow(steps: &[([Health; 2], Option<ActiveInput>, ActiveInput)]) {
        let mut switch = Failover::new(Time::from_secs(3), true);
        for (second, &(health, pin, expected)) in (0..).zip(steps) {
            assert_eq!(switch.choose(health, pin, Time::from_secs(second)), expected, "at {second} s");
        }
    }

    #[test]
    fn main_is_taken_at_once_the_first_time_and_after_three_steady_seconds_later() {
        follow(&[
            ([Down, Whole], None, Backup),
            ([Whole, Whole], None, Main),
            ([Down, Whole], None, Backup),
            ([Whole, Down], None, Slate),
            ([Down, Down], None, Slate),
            ([Whole, Whole], None, Backup),
            ([Whole, Whole], None, Backup),
            ([Whole, Whole], None, Backup),
            ([Whole, Whole], None, Main),
        ]);
    }

    #[test]
    fn half_a_main_is_better_than_the_slate_and_worse_than_a_whole_backup() {
        follow(&[
            ([Whole, Down], None, Main),
            ([Partial, Down], None, Main),
            ([Partial, Whole], None, Backup),
        ]);
    }

    #[test]
    fn a_pin_holds() {
        follow(&[
            ([Whole, Whole], Some(Slate), Slate),
            ([Whole, Whole], Some(Backup), Backup),
            ([Whole, Down], Some(Backup), Slate),
            ([Whole, Down], None, Main),
        ]);
    }
}
