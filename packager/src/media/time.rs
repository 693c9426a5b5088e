//! Media time, and the one function that converts between its units.

use std::fmt;
use std::num::NonZeroU32;
use std::ops::{Add, AddAssign, Sub};
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

const NANOS: i128 = 1_000_000_000;

/// `value * numerator / denominator` in 128 bits: to the nearest, halves upward, saturating.
fn rescale(value: i64, numerator: i128, denominator: i128) -> i64 {
    let exact = (2 * i128::from(value) * numerator + denominator).div_euclid(2 * denominator);
    exact.clamp(i64::MIN.into(), i64::MAX.into()) as i64
}

/// A point on a media timeline, or a signed distance along it, in nanoseconds.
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

    /// This distance times `numerator / denominator`, which must not be zero.
    pub fn scaled(self, numerator: i64, denominator: i64) -> Self {
        Self(rescale(self.0, numerator.into(), denominator.into()))
    }

    /// This distance as something to wait for: zero if it is negative.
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
        rescale(time.0, self.get().into(), NANOS)
    }

    pub fn time(self, ticks: i64) -> Time {
        Time(rescale(ticks, NANOS, self.get().into()))
    }
}

/// Evenly spaced times, counted from zero: segment boundaries, or frames.
///
/// The step is an exact fraction of a second, so that no error adds up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    numerator: i128,
    denominator: i128,
}

impl Grid {
    /// A step of `duration`, but at least a millisecond.
    pub fn every(duration: Duration) -> Self {
        Self { numerator: Time::from(duration).0.max(1_000_000).into(), denominator: NANOS }
    }

    /// A step of `count` ticks, but at least one.
    pub fn of_ticks(count: u32, timescale: Timescale) -> Self {
        Self { numerator: count.max(1).into(), denominator: timescale.get().into() }
    }

    /// The grid nearest to this one whose step is a whole number of steps of `unit`.
    pub fn snapped_to(self, unit: Self) -> Self {
        let count = unit.nearest(self.step()).max(1);
        Self { numerator: unit.numerator * i128::from(count), denominator: unit.denominator }
    }

    pub fn step(self) -> Time {
        self.time(1)
    }

    pub fn time(self, index: i64) -> Time {
        Time(rescale(index, self.numerator * NANOS, self.denominator))
    }

    /// The index of the last grid time at or before `time`.
    pub fn floor(self, time: Time) -> i64 {
        let nearest = self.nearest(time);
        nearest - i64::from(self.time(nearest) > time)
    }

    /// The index of the first grid time at or after `time`.
    pub fn ceil(self, time: Time) -> i64 {
        let nearest = self.nearest(time);
        nearest + i64::from(self.time(nearest) < time)
    }

    pub fn nearest(self, time: Time) -> i64 {
        rescale(time.0, self.denominator, self.numerator * NANOS)
    }

    /// The first grid time after `time`.
    pub fn after(self, time: Time) -> Time {
        self.time(self.floor(time) + 1)
    }
}

/// Frames in a second, as a reduced fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct FrameRate {
    frames: u32,
    seconds: u32,
}

impl FrameRate {
    /// `None` outside 1 to 300 frames a second.
    pub fn new(frames: u32, seconds: u32) -> Option<Self> {
        let plausible = seconds > 0 && frames >= seconds && u64::from(frames) <= 300 * u64::from(seconds);
        let divisor = gcd(frames, seconds);
        plausible.then(|| Self { frames: frames / divisor, seconds: seconds / divisor })
    }

    pub fn fraction(self) -> (u32, u32) {
        (self.frames, self.seconds)
    }

    /// `None` below 2 frames a second.
    pub fn halved(self) -> Option<Self> {
        Self::new(self.frames, self.seconds.checked_mul(2)?)
    }

    pub fn per_second(self) -> f64 {
        f64::from(self.frames) / f64::from(self.seconds)
    }

    pub fn grid(self) -> Grid {
        Grid { numerator: self.seconds.into(), denominator: self.frames.into() }
    }

    /// A timescale in which a frame lasts a whole number of ticks: 90 kHz where that serves.
    pub fn timescale(self) -> Timescale {
        let usual = [90_000, 120_000].into_iter().find(|ticks| ticks % self.frames == 0);
        let ticks = usual.unwrap_or(self.frames * (90_000 / self.frames).max(1));
        Timescale::new(ticks).expect("a frame rate has frames")
    }
}

impl FromStr for FrameRate {
    type Err = String;

    /// Reads `25`, `30000/1001`, or the broadcast shorthands such as `29.97`.
    fn from_str(text: &str) -> Result<Self, String> {
        let fraction = match text.trim() {
            "23.976" | "23.98" => "24000/1001",
            "29.97" => "30000/1001",
            "59.94" => "60000/1001",
            "119.88" => "120000/1001",
            other => other,
        };
        let (frames, seconds) = fraction.split_once('/').unwrap_or((fraction, "1"));
        let parsed = frames.trim().parse().ok().zip(seconds.trim().parse().ok());
        parsed.and_then(|(frames, seconds)| Self::new(frames, seconds)).ok_or_else(|| {
            format!("{text:?} is not a frame rate; write one from 1 to 300, as in \"25\" or \"30000/1001\"")
        })
    }
}

impl fmt::Display for FrameRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.seconds {
            1 => write!(f, "{}", self.frames),
            seconds => write!(f, "{}/{seconds}", self.frames),
        }
    }
}

impl TryFrom<String> for FrameRate {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<FrameRate> for String {
    fn from(rate: FrameRate) -> Self {
        rate.to_string()
    }
}

pub(crate) fn gcd(a: u32, b: u32) -> u32 {
    if b == 0 { a.max(1) } else { gcd(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rate(text: &str) -> FrameRate {
        text.parse().unwrap()
    }

    #[test]
    fn two_seconds_snap_to_whole_frames() {
        let snapped = |text| Grid::every(Duration::from_secs(2)).snapped_to(rate(text).grid()).step();
        assert_eq!(snapped("25"), Time::from_millis(2000));
        for fractional in ["23.976", "29.97", "59.94"] {
            assert_eq!(snapped(fractional), Time::from_millis(2002));
        }
    }

    #[test]
    fn a_frame_is_a_whole_number_of_ticks() {
        let timescales = ["25", "29.97", "23.976", "59.94", "7"].map(|text| rate(text).timescale().get());
        assert_eq!(timescales, [90_000, 90_000, 120_000, 120_000, 89_999]);
    }

    #[test]
    fn a_grid_time_belongs_to_its_own_step_whichever_way_it_was_rounded() {
        let frames = rate("29.97").grid();
        for index in (52_963_804_260..52_963_804_270).chain(-5..5) {
            let time = frames.time(index);
            assert_eq!((frames.floor(time), frames.ceil(time)), (index, index));
            assert_eq!(frames.floor(time - Time::from_nanos(1)), index - 1);
            assert_eq!(Timescale::MPEG.ticks(time), index * 3003);
        }
    }

    #[test]
    fn implausible_frame_rates_are_refused() {
        for text in ["0", "25/0", "1000", "fast", "-25", ""] {
            assert!(text.parse::<FrameRate>().is_err(), "{text}");
        }
    }
}
