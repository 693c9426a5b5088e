//! Ties a source's time to the channel's, and follows the drift between their clocks.
//!
//! A network delays frames but never hastens them, so the frame that was least late tells the offset.
//! In an encoding channel the offset also puts video exactly on the frame grid, which is what keeps
//! lip sync. Drift is corrected a whole frame at a time, slowly.

use std::ops::RangeInclusive;

use moofcast_packager::{Grid, Time};

use super::offset::TimeOffset;
use crate::media::SourceTime;

/// Lateness and phase are measured over windows of this length.
const WINDOW: Time = Time::from_secs(5);
const MAX_SLEW_PPM: i64 = 3000;
/// Lateness within this is left alone: it may be only the network, and it does no harm. There is more
/// room for being early, which is what a source anchored during a slow start turns out to be.
const DEAD_BAND: RangeInclusive<Time> = Time::from_millis(-400)..=Time::from_millis(200);
const PHASE_TOLERANCE: Time = Time::from_millis(2);

pub(crate) struct Anchor {
    offset: TimeOffset,
    /// Where the offset is being slewed to.
    target: TimeOffset,
    is_aligned: bool,
    slewed_at: Time,
    window_end: Time,
    /// In this window, as it would be with the target offset.
    min_lateness: Time,
    /// How far this window's video frames lay from the frame grid.
    phases: Option<PhaseRange>,
    drift: Time,
}

#[derive(Clone, Copy)]
struct PhaseRange {
    min: Time,
    max: Time,
}

impl Anchor {
    pub(crate) fn new(offset: TimeOffset, now: Time) -> Self {
        Self {
            offset,
            target: offset,
            is_aligned: false,
            slewed_at: now,
            window_end: now + WINDOW,
            min_lateness: Time::MAX,
            phases: None,
            drift: Time::ZERO,
        }
    }

    pub(crate) fn offset(&self) -> TimeOffset {
        self.offset
    }

    /// The lowest arrival delay in the last whole window.
    pub(crate) fn drift(&self) -> Time {
        self.drift
    }

    pub(crate) fn delay(&mut self, by: Time) {
        self.offset += by;
        self.target += by;
    }

    /// Notes how far a video frame lies from the frame grid. The first is moved onto it at once.
    pub(crate) fn align(&mut self, pts: SourceTime, frames: Grid) {
        let time = self.target.to_channel(pts);
        let on_grid = frames.time(frames.nearest(time));
        if self.is_aligned {
            let phase = time - on_grid;
            let phases = self.phases.get_or_insert(PhaseRange { min: phase, max: phase });
            phases.min = phases.min.min(phase);
            phases.max = phases.max.max(phase);
        } else {
            self.is_aligned = true;
            self.target = TimeOffset::between(pts, on_grid);
            self.offset = self.target;
        }
    }

    /// Notes a frame's arrival. With a `step`, drift is corrected in multiples of it; without, only measured.
    pub(crate) fn observe(&mut self, dts: SourceTime, now: Time, step: Option<Grid>) {
        self.slew(now);
        self.min_lateness = self.min_lateness.min(now - self.target.to_channel(dts));
        if now < self.window_end {
            return;
        }
        self.drift = self.min_lateness + (self.target - self.offset);
        if let Some(step) = step {
            self.target += self.drift_correction(step) - self.phase_error();
        }
        self.window_end = now + WINDOW;
        self.min_lateness = Time::MAX;
        self.phases = None;
    }

    fn slew(&mut self, now: Time) {
        let max_change = (now - self.slewed_at).scaled(MAX_SLEW_PPM, 1_000_000);
        self.offset += (self.target - self.offset).clamp(Time::ZERO - max_change, max_change);
        self.slewed_at = now;
    }

    fn drift_correction(&self, step: Grid) -> Time {
        if DEAD_BAND.contains(&self.min_lateness) {
            return Time::ZERO;
        }
        step.time(step.nearest(self.min_lateness))
    }

    /// How far all of this window's video frames lay off the grid. Video at another frame rate than the
    /// channel's has no one phase, and is left alone.
    fn phase_error(&self) -> Time {
        match self.phases {
            Some(PhaseRange { min, max }) if max - min < PHASE_TOLERANCE && min.abs() > PHASE_TOLERANCE => {
                min
            }
            _ => Time::ZERO,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// An hour at 25 fps from a source whose clock is off. Returns the worst lateness, and the share of
    /// frames that lay on the grid.
    fn an_hour(parts_per_million: i64) -> (Time, f64) {
        let frames = Grid::every(Duration::from_millis(40));
        let start = Time::from_millis(1_000_013);
        let mut anchor = Anchor::new(TimeOffset::between(SourceTime::ZERO, start), start);
        let mut worst = Time::ZERO;
        let mut on_grid = 0;
        for frame in 0..90_000 {
            let pts = SourceTime::new(frames.time(frame));
            let due = start + frames.time(frame).scaled(1_000_000 + parts_per_million, 1_000_000);
            let jitter = Time::from_millis(frame * 7 % 30);
            anchor.align(pts, frames);
            anchor.observe(pts, due + jitter, Some(frames));
            let mapped = anchor.offset().to_channel(pts);
            worst = worst.max((due - mapped).abs());
            on_grid += u32::from(frames.time(frames.nearest(mapped)) == mapped);
        }
        (worst, f64::from(on_grid) / 90_000.0)
    }

    #[test]
    fn a_source_on_time_stays_on_the_frame_grid() {
        assert_eq!(an_hour(0), (Time::from_millis(13), 1.0));
    }

    #[test]
    fn a_source_that_runs_fast_or_slow_is_followed() {
        for parts_per_million in [-2000, -30, 30, 2000] {
            let (worst, on_grid) = an_hour(parts_per_million);
            assert!(worst < Time::from_millis(450), "{parts_per_million}: {worst:?}");
            assert!(parts_per_million.abs() > 100 || on_grid > 0.98, "{parts_per_million}: {on_grid}");
        }
    }
}
