//! Ties a source's time to the channel's.
//!
//! Networks delay frames but never hasten them, so the frame that came soonest tells the offset.
//! In an encoding channel the offset also puts pictures exactly on the frame grid, which is what
//! keeps them with the sound. Drift is taken up a whole frame at a time, slowly.

use std::ops::RangeInclusive;

use moofcast_packager::{Grid, Time};

const WINDOW: Time = Time::from_secs(5);
const SLEW_PER_MILLION: i64 = 3000;
/// Lateness within this is left alone: it may be only the network, and it does no harm. There is more
/// room for being early, which is what a source anchored during a slow start turns out to be.
const DEAD_BAND: RangeInclusive<Time> = Time::from_millis(-400)..=Time::from_millis(200);
const SAME_PHASE: Time = Time::from_millis(2);

pub(crate) struct Anchor {
    offset: Time,
    /// Where the offset is being slewed to.
    target: Time,
    is_aligned: bool,
    updated: Time,
    window_end: Time,
    /// The least lateness in this window, as it would be with the target offset.
    soonest: Time,
    /// How far this window's pictures lay from the frame grid, least and most.
    phases: Option<(Time, Time)>,
    /// The least lateness in the window before.
    pub drift: Time,
}

impl Anchor {
    pub fn new(offset: Time, now: Time) -> Self {
        Self {
            offset,
            target: offset,
            is_aligned: false,
            updated: now,
            window_end: now + WINDOW,
            soonest: Time::MAX,
            phases: None,
            drift: Time::ZERO,
        }
    }

    pub fn offset(&self) -> Time {
        self.offset
    }

    pub fn delay(&mut self, by: Time) {
        self.offset += by;
        self.target += by;
    }

    /// Notes a picture's place on the grid. The first is moved onto it at once.
    pub fn align(&mut self, picture: Time, frames: Grid) {
        let phase = picture + self.target - frames.time(frames.nearest(picture + self.target));
        if std::mem::replace(&mut self.is_aligned, true) {
            self.phases =
                Some(self.phases.map_or((phase, phase), |(least, most)| (least.min(phase), most.max(phase))));
        } else {
            self.target = self.target - phase;
            self.offset = self.target;
        }
    }

    /// Notes a frame's arrival. With a `step`, drift is taken up in multiples of it; without, only measured.
    pub fn observe(&mut self, time: Time, now: Time, step: Option<Grid>) {
        let most = (now - std::mem::replace(&mut self.updated, now)).scaled(SLEW_PER_MILLION, 1_000_000);
        self.offset += (self.target - self.offset).clamp(Time::ZERO - most, most);
        self.soonest = self.soonest.min(now - (time + self.target));
        if now < self.window_end {
            return;
        }
        let soonest = std::mem::replace(&mut self.soonest, Time::MAX);
        self.drift = soonest + self.target - self.offset;
        self.window_end = now + WINDOW;
        // Pictures at another rate than the channel's have no one phase.
        let phase =
            self.phases.take().filter(|&(least, most)| most - least < SAME_PHASE && least.abs() > SAME_PHASE);
        if let Some(step) = step {
            let whole_steps =
                if DEAD_BAND.contains(&soonest) { Time::ZERO } else { step.time(step.nearest(soonest)) };
            self.target += whole_steps - phase.map_or(Time::ZERO, |(least, _)| least);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// An hour at 25 fps from a source whose clock is off. Returns the worst lateness, and the share of pictures on the grid.
    fn an_hour(parts_per_million: i64) -> (Time, f64) {
        let frames = Grid::every(Duration::from_millis(40));
        let start = Time::from_millis(1_000_013);
        let (mut anchor, mut worst, mut on_grid) = (Anchor::new(start, start), Time::ZERO, 0);
        for frame in 0..90_000 {
            let time = frames.time(frame);
            let due = start + time.scaled(1_000_000 + parts_per_million, 1_000_000);
            anchor.align(time, frames);
            anchor.observe(time, due + Time::from_millis(frame * 7 % 30), Some(frames));
            let placed = time + anchor.offset();
            worst = worst.max((due - placed).abs());
            on_grid += u32::from(frames.time(frames.nearest(placed)) == placed);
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
