//! Timestamps on a source's own clock.

use std::ops::{Add, Sub};

use moofcast_packager::Time;

/// A PTS or DTS of a source, with its wraps and jumps taken out. Its zero is arbitrary, and is
/// another after each reconnect, so it cannot be compared with channel time, which is a plain
/// [`Time`]. The difference of two is a duration. `timing::TimeOffset` converts it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SourceTime(Time);

impl SourceTime {
    pub(crate) const ZERO: Self = Self(Time::ZERO);
    pub(crate) const MIN: Self = Self(Time::MIN);

    pub(crate) const fn new(since_zero: Time) -> Self {
        Self(since_zero)
    }
}

impl Add<Time> for SourceTime {
    type Output = Self;

    fn add(self, duration: Time) -> Self {
        Self(self.0 + duration)
    }
}

impl Sub<Time> for SourceTime {
    type Output = Self;

    fn sub(self, duration: Time) -> Self {
        Self(self.0 - duration)
    }
}

impl Sub for SourceTime {
    type Output = Time;

    fn sub(self, earlier: Self) -> Time {
        self.0 - earlier.0
    }
}
