//! Media time, and the one function that converts between its units.

use std::num::NonZeroU32;
use std::ops::{Add, AddAssign, Sub};
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub(super) const NANOS_PER_SECOND: i128 = 1_000_000_000;

/// `value * numerator / denominator` in 128 bits: to the nearest, halves upward, saturating.
pub(super) fn rescale(value: i64, numerator: i128, denominator: i128) -> i64 {
    let exact = (2 * i128::from(value) * numerator + denominator).div_euclid(2 * denominator);
    exact.clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

/// A point on a media timeline, or a signed duration, in nanoseconds.
///
/// Ticks of different timescales keep their order and their equality when converted to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Time(i64);

impl Time {
    pub const ZERO: Self = Self(0);
    pub const MIN: Self = Self(i64::MIN);
    pub const MAX: Self = Self(i64::MAX);

    pub const fn from_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    pub const fn from_millis(millis: i64) -> Self {
        Self(millis.saturating_mul(1_000_000))
    }

    pub const fn from_secs(seconds: i64) -> Self {
        Self(seconds.saturating_mul(1_000_000_000))
    }

    pub const fn nanos(self) -> i64 {
        self.0
    }

    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1e9
    }

    pub fn abs(self) -> Self {
        Self(self.0.saturating_abs())
    }

    /// This duration times `numerator / denominator`, which must not be zero.
    pub fn scaled(self, numerator: i64, denominator: i64) -> Self {
        Self(rescale(self.0, numerator.into(), denominator.into()))
    }

    /// This duration as something to wait for: zero if it is negative.
    pub fn as_duration(self) -> Duration {
        Duration::from_nanos(self.0.max(0).unsigned_abs())
    }

    /// This time since the Unix epoch as `2026-01-01T00:00:02.000Z`.
    pub fn to_utc(self) -> String {
        let timestamp = jiff::Timestamp::from_nanosecond(self.0.into()).unwrap_or_default();
        format!("{timestamp:.3}")
    }
}

/// A clock that is set before 1970 gives zero.
impl From<std::time::SystemTime> for Time {
    fn from(time: std::time::SystemTime) -> Self {
        time.duration_since(std::time::UNIX_EPOCH).unwrap_or_default().into()
    }
}

impl From<Duration> for Time {
    fn from(duration: Duration) -> Self {
        Self(duration.as_nanos().try_into().unwrap_or(i64::MAX))
    }
}

impl Add for Time {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Time {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Time {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl std::iter::Sum for Time {
    fn sum<I: Iterator<Item = Self>>(times: I) -> Self {
        times.fold(Self::ZERO, Add::add)
    }
}

/// Ticks in a second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timescale(NonZeroU32);

impl Timescale {
    pub const MILLIS: Self = Self::new(1000).expect("not zero");
    pub const MPEG: Self = Self::new(90_000).expect("not zero");

    pub const fn new(ticks_per_second: u32) -> Option<Self> {
        match NonZeroU32::new(ticks_per_second) {
            Some(ticks) => Some(Self(ticks)),
            None => None,
        }
    }

    pub const fn get(self) -> u32 {
        self.0.get()
    }

    /// The tick nearest to `time`.
    pub fn ticks(self, time: Time) -> i64 {
        rescale(time.0, self.get().into(), NANOS_PER_SECOND)
    }

    pub fn time(self, ticks: i64) -> Time {
        Time(rescale(ticks, NANOS_PER_SECOND, self.get().into()))
    }
}
