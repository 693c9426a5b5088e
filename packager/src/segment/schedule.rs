//! Says where segment boundaries fall, and which number a segment has.

use std::collections::BTreeMap;

use crate::media::{Grid, Time};

/// How many slots a moved boundary is remembered for after it has passed. A track may lag that far.
const REMEMBERED_SLOTS: i64 = 32;
const MAX_MOVED_BOUNDARIES: usize = 1024;

/// The segment boundaries of a presentation, which the encoders' keyframes and the segmenter both obey.
///
/// Slot K starts at K times the grid's step, unless its boundary has been moved. A move adds no
/// boundary and removes none, so each segment keeps its slot's number.
///
/// It is a plain value: whoever holds a copy must give it the same moves.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SegmentSchedule {
    grid: Grid,
    /// By slot. Each is within half a step of its grid time, so the boundaries stay in order.
    moved: BTreeMap<i64, Time>,
}

/// Why a segment boundary was not moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MoveBoundaryError {
    #[error(
        "it is too late to move the segment boundary at {} to {}: the media has reached {}",
        boundary.to_utc(), to.to_utc(), reached.to_utc()
    )]
    TooLate { boundary: Time, to: Time, reached: Time },
    #[error("the nearest segment boundary has already been moved, to {}", to.to_utc())]
    AlreadyMoved { to: Time },
    #[error("at most {MAX_MOVED_BOUNDARIES} segment boundaries can be moved at a time")]
    TooMany,
    #[error("no presentation is running")]
    NotRunning,
}

impl SegmentSchedule {
    pub fn new(grid: Grid) -> Self {
        Self { grid, moved: BTreeMap::new() }
    }

    /// The boundaries as they are before any move. Its step is the nominal segment duration.
    pub fn grid(&self) -> Grid {
        self.grid
    }

    /// The number of the slot that holds `time`, before any offset. Times before zero have number 0.
    pub fn number_at(&self, time: Time) -> u64 {
        self.slot_at(time).max(0).unsigned_abs()
    }

    /// Whether a segment starts at exactly this time, so that an encoder must put a keyframe there.
    pub fn is_boundary(&self, time: Time) -> bool {
        self.boundary_at_or_before(time) == time
    }

    pub fn boundary_at_or_before(&self, time: Time) -> Time {
        self.boundary(self.slot_at(time))
    }

    pub fn boundary_at_or_after(&self, time: Time) -> Time {
        if self.is_boundary(time) { time } else { self.boundary_after(time) }
    }

    pub fn boundary_after(&self, time: Time) -> Time {
        self.boundary(self.slot_at(time) + 1)
    }

    /// Moves the boundary whose grid time is nearest to `to`, which should be the PTS of a frame.
    ///
    /// `reached` is the latest PTS that the caller has acted on. Both the old boundary and the new must
    /// lie after it. To repeat a move is no error. The segments on each side become up to half a step
    /// longer and shorter, which [`Presentation::max_segment`](super::Presentation) should allow for.
    pub fn move_boundary(&mut self, to: Time, reached: Time) -> Result<(), MoveBoundaryError> {
        let slot = self.grid.nearest(to);
        match self.moved.get(&slot) {
            Some(&moved_to) if moved_to == to => return Ok(()),
            Some(&moved_to) => return Err(MoveBoundaryError::AlreadyMoved { to: moved_to }),
            None => {}
        }
        let boundary = self.grid.time(slot);
        if boundary.min(to) <= reached {
            return Err(MoveBoundaryError::TooLate { boundary, to, reached });
        }
        self.moved = self.moved.split_off(&(self.grid.floor(reached) - REMEMBERED_SLOTS));
        if self.moved.len() >= MAX_MOVED_BOUNDARIES {
            return Err(MoveBoundaryError::TooMany);
        }
        // This records a boundary that stays on the grid too, so that no later move takes it away.
        self.moved.insert(slot, to);
        Ok(())
    }

    fn boundary(&self, slot: i64) -> Time {
        self.moved.get(&slot).copied().unwrap_or_else(|| self.grid.time(slot))
    }

    fn slot_at(&self, time: Time) -> i64 {
        let slot = self.grid.floor(time);
        if self.moved.get(&slot).is_some_and(|&start| time < start) {
            slot - 1
        } else if self.moved.get(&(slot + 1)).is_some_and(|&next_start| next_start <= time) {
            slot + 1
        } else {
            slot
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use proptest::prelude::*;

    use super::*;
    use crate::media::FrameRate;

    fn at(millis: i64) -> Time {
        Time::from_millis(millis)
    }

    fn every_two_seconds() -> SegmentSchedule {
        SegmentSchedule::new(Grid::every(Duration::from_secs(2)))
    }

    #[test]
    fn a_moved_boundary_replaces_the_nearest_and_keeps_its_number() {
        for moved_to in [3000, 3400, 4600, 4999] {
            let mut schedule = every_two_seconds();
            schedule.move_boundary(at(moved_to), at(0)).unwrap();
            let boundaries: Vec<i64> = (0..7000).filter(|&millis| schedule.is_boundary(at(millis))).collect();
            assert_eq!(boundaries, [0, 2000, moved_to, 6000]);
            assert_eq!(
                [moved_to - 1, moved_to, 6000].map(|millis| schedule.number_at(at(millis))),
                [1, 2, 3]
            );
            assert_eq!(schedule.boundary_after(at(2000)), at(moved_to));
            assert_eq!(schedule.boundary_after(at(moved_to)), at(6000));
        }
    }

    #[test]
    fn a_move_is_rejected_once_the_media_has_reached_either_position() {
        for (to, reached) in [(3400, 3400), (4600, 4000)] {
            let mut schedule = every_two_seconds();
            let error = MoveBoundaryError::TooLate { boundary: at(4000), to: at(to), reached: at(reached) };
            assert_eq!(schedule.move_boundary(at(to), at(reached)), Err(error));
            assert_eq!(schedule, every_two_seconds());
            assert_eq!(schedule.move_boundary(at(to), at(reached - 1)), Ok(()));
        }
    }

    #[test]
    fn a_boundary_moves_only_once() {
        let mut schedule = every_two_seconds();
        for to in [3400, 6000] {
            assert_eq!(schedule.move_boundary(at(to), at(0)), Ok(()));
            assert_eq!(schedule.move_boundary(at(to), at(0)), Ok(()));
            let error = MoveBoundaryError::AlreadyMoved { to: at(to) };
            assert_eq!(schedule.move_boundary(at(to + 40), at(0)), Err(error));
        }
    }

    #[test]
    fn past_moves_are_forgotten_and_future_ones_are_limited() {
        let mut schedule = every_two_seconds();
        for slot in 1..5000 {
            schedule.move_boundary(at(slot * 2000 + 40), at(slot * 2000 - 500)).unwrap();
        }
        assert!(schedule.moved.len() <= REMEMBERED_SLOTS as usize + 2);

        let mut schedule = every_two_seconds();
        for slot in 1..=MAX_MOVED_BOUNDARIES as i64 {
            schedule.move_boundary(at(slot * 2000 + 40), at(0)).unwrap();
        }
        assert_eq!(schedule.move_boundary(at(9_000_000), at(0)), Err(MoveBoundaryError::TooMany));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn without_a_move_it_is_the_grid(slot in -5..900_000_000i64, offset in -2..=2i64, within in 0..2i64) {
            let frames = "29.97".parse::<FrameRate>().unwrap().grid();
            let grid = Grid::every(Duration::from_secs(2)).snapped_to(frames);
            let schedule = SegmentSchedule::new(grid);
            let time = grid.time(slot) + Time::from_nanos(offset) + Time::from_secs(within);
            prop_assert_eq!(schedule.number_at(time), grid.floor(time).max(0).unsigned_abs());
            prop_assert_eq!(schedule.is_boundary(time), offset == 0 && within == 0);
            prop_assert_eq!(schedule.boundary_at_or_before(time), grid.time(grid.floor(time)));
            prop_assert_eq!(schedule.boundary_at_or_after(time), grid.time(grid.ceil(time)));
            prop_assert_eq!(schedule.boundary_after(time), grid.after(time));
        }
    }
}
