//! The channel's clock: the machine's, except that it never goes back.

use moofcast_packager::Time;

/// A larger difference from the machine's clock is a step, and a smaller one is slewed away.
const STEP: Time = Time::from_secs(1);
const SLEW_PER_MILLION: i64 = 500;
/// At a start, a machine that is only this far behind the stored time is simply waited for.
const WORTH_WAITING: Time = Time::from_secs(10);

pub(crate) struct Clock {
    now: Time,
    machine: Time,
}

impl Clock {
    /// `floor` is how far an earlier run has published.
    pub(crate) fn new(machine: Time, floor: Time) -> Self {
        Self { now: if floor - machine > WORTH_WAITING { floor } else { machine }, machine }
    }

    pub(crate) fn now(&self) -> Time {
        self.now
    }

    /// Moves on by monotonic time. Returns whether it followed the machine's clock in a step forward.
    pub(crate) fn advance(&mut self, elapsed: Time, machine: Time) -> bool {
        self.machine = machine;
        self.now += elapsed;
        let (error, most) = (machine - self.now, elapsed.scaled(SLEW_PER_MILLION, 1_000_000));
        self.now += if error > STEP { error } else { error.clamp(Time::ZERO - most, most) };
        error > STEP
    }

    /// How far the machine's clock is behind, if it has stepped back.
    pub(crate) fn machine_is_behind(&self) -> Option<Time> {
        Some(self.now - self.machine).filter(|&behind| behind > STEP)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOON: Time = Time::from_secs(1_767_268_800);
    const SECOND: Time = Time::from_secs(1);

    #[test]
    fn a_small_correction_is_slewed() {
        let mut clock = Clock::new(NOON, Time::ZERO);
        let machine = |second| NOON + Time::from_secs(second) - Time::from_millis(100);
        assert!(!clock.advance(SECOND, machine(1)));
        assert_eq!(clock.now(), NOON + Time::from_nanos(999_500_000));
        (2..=200).for_each(|second| assert!(!clock.advance(SECOND, machine(second))));
        assert_eq!(clock.now(), machine(200));
    }

    #[test]
    fn a_step_forward_is_followed_and_a_step_back_is_not() {
        let mut clock = Clock::new(NOON, Time::ZERO);
        assert!(clock.advance(SECOND, NOON + Time::from_secs(60)));
        assert_eq!((clock.now(), clock.machine_is_behind()), (NOON + Time::from_secs(60), None));
        assert!(!clock.advance(SECOND, NOON));
        assert!(clock.now() > NOON + Time::from_secs(60) && clock.machine_is_behind().is_some());
    }

    #[test]
    fn a_start_long_before_the_stored_time_goes_on_from_that_time() {
        assert_eq!(Clock::new(NOON, NOON + SECOND).now(), NOON);
        assert_eq!(Clock::new(NOON, NOON + Time::from_secs(3600)).now(), NOON + Time::from_secs(3600));
    }
}
