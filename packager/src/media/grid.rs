//! Evenly spaced times, exact over any span.

use std::time::Duration;

use super::time::{NANOS_PER_SECOND, Time, Timescale, rescale};

/// Evenly spaced times, counted from zero: segment boundaries, or frames.
///
/// The step is an exact fraction of a second, so that no error adds up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    /// The step is `numerator / denominator` seconds.
    numerator: i128,
    denominator: i128,
}

impl Grid {
    /// A step of `duration`, but at least a millisecond.
    pub fn every(duration: Duration) -> Self {
        Self { numerator: Time::from(duration).nanos().max(1_000_000).into(), denominator: NANOS_PER_SECOND }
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
        Time::from_nanos(rescale(index, self.numerator * NANOS_PER_SECOND, self.denominator))
    }

    /// The index of the last grid time at or before `time`.
    pub fn floor(self, time: Time) -> i64 {
        let nearest = self.nearest(time);
        if self.time(nearest) > time { nearest - 1 } else { nearest }
    }

    /// The index of the first grid time at or after `time`.
    pub fn ceil(self, time: Time) -> i64 {
        let nearest = self.nearest(time);
        if self.time(nearest) < time { nearest + 1 } else { nearest }
    }

    /// The index of the nearest grid time.
    pub fn nearest(self, time: Time) -> i64 {
        rescale(time.nanos(), self.denominator, self.numerator * NANOS_PER_SECOND)
    }

    /// The first grid time after `time`.
    pub fn after(self, time: Time) -> Time {
        self.time(self.floor(time) + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::FrameRate;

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
    fn a_grid_time_belongs_to_its_own_step_whichever_way_it_was_rounded() {
        let frames = rate("29.97").grid();
        for index in (52_963_804_260..52_963_804_270).chain(-5..5) {
            let time = frames.time(index);
            assert_eq!((frames.floor(time), frames.ceil(time)), (index, index));
            assert_eq!(frames.floor(time - Time::from_nanos(1)), index - 1);
            assert_eq!(Timescale::MPEG.ticks(time), index * 3003);
        }
    }
}
