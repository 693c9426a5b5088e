//! The channel's clock: the wall clock, except that it never goes back.

use moofcast_packager::Time;

/// A larger difference from the wall clock is a step, and a smaller one is slewed away.
const STEP_THRESHOLD: Time = Time::from_secs(1);
const MAX_SLEW_PPM: i64 = 500;
/// At a start, a wall clock that is no further behind what has been published is waited for.
const MAX_WAIT_AT_START: Time = Time::from_secs(10);

pub(crate) struct ChannelClock {
    now: Time,
    wall_clock: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClockChange {
    Continuous,
    SteppedForward,
}

impl ChannelClock {
    pub(crate) fn new(wall_clock: Time, published_until: Time) -> Self {
        let is_far_behind = published_until - wall_clock > MAX_WAIT_AT_START;
        Self { now: if is_far_behind { published_until } else { wall_clock }, wall_clock }
    }

    pub(crate) fn now(&self) -> Time {
        self.now
    }

    /// Moves on by `elapsed` of monotonic time, and towards the wall clock.
    pub(crate) fn advance(&mut self, elapsed: Time, wall_clock: Time) -> ClockChange {
        self.wall_clock = wall_clock;
        self.now += elapsed;
        let error = wall_clock - self.now;
        if error > STEP_THRESHOLD {
            self.now = wall_clock;
            return ClockChange::SteppedForward;
        }
        let max_change = elapsed.scaled(MAX_SLEW_PPM, 1_000_000);
        self.now += error.clamp(Time::ZERO - max_change, max_change);
        ClockChange::Continuous
    }

    /// How far the wall clock is behind, if it has stepped back.
    pub(crate) fn wall_clock_behind(&self) -> Option<Time> {
        let behind = self.now - self.wall_clock;
        (behind > STEP_THRESHOLD).then_some(behind)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOON: Time = Time::from_secs(1_767_268_800);
    const SECOND: Time = Time::from_secs(1);

    #[test]
    fn a_small_correction_is_slewed() {
        let mut clock = ChannelClock::new(NOON, Time::ZERO);
        let wall_clock = |second| NOON + Time::from_secs(second) - Time::from_millis(100);
        assert_eq!(clock.advance(SECOND, wall_clock(1)), ClockChange::Continuous);
        assert_eq!(clock.now(), NOON + Time::from_nanos(999_500_000));
        for second in 2..=200 {
            assert_eq!(clock.advance(SECOND, wall_clock(second)), ClockChange::Continuous);
        }
        assert_eq!(clock.now(), wall_clock(200));
    }

    #[test]
    fn a_step_forward_is_followed_and_a_step_back_is_not() {
        let mut clock = ChannelClock::new(NOON, Time::ZERO);
        let a_minute_later = NOON + Time::from_secs(60);
        assert_eq!(clock.advance(SECOND, a_minute_later), ClockChange::SteppedForward);
        assert_eq!((clock.now(), clock.wall_clock_behind()), (a_minute_later, None));
        assert_eq!(clock.advance(SECOND, NOON), ClockChange::Continuous);
        assert!(clock.now() > a_minute_later && clock.wall_clock_behind().is_some());
    }

    #[test]
    fn a_start_long_before_the_stored_time_goes_on_from_that_time() {
        let an_hour_later = NOON + Time::from_secs(3600);
        assert_eq!(ChannelClock::new(NOON, NOON + SECOND).now(), NOON);
        assert_eq!(ChannelClock::new(NOON, an_hour_later).now(), an_hour_later);
    }
}
