//! The pictures that a video encoder has not yet answered, and which of them it has no time for.
//!
//! A picture that is left out gives its time to the one before it, so the timeline stays whole.
//! Sync samples are never left out.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use moofcast_packager::Time;

/// Live, a picture that has waited longer than this for the encoder is left out.
const MOST_DELAY: Duration = Duration::from_millis(500);
/// While the encoder is busy with one picture for longer than this, no more are kept for it.
const MOST_KEPT: Duration = Duration::from_secs(1);

/// Where a picture goes on the track's timeline.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Slot {
    pub start: Time,
    pub end: Time,
    pub is_sync: bool,
    pub is_slate: bool,
}

#[derive(Default)]
pub(super) struct Backlog {
    is_live: bool,
    /// Those that the encoder has taken. Its output takes their times as decode times.
    taken: VecDeque<Slot>,
    /// How many pictures at the front of the encoder's queue have been left out.
    left_out: usize,
    /// The rest of its queue, and since when each has waited.
    waiting: VecDeque<(Slot, Instant)>,
}

impl Backlog {
    pub(super) fn new(is_live: bool) -> Self {
        Self { is_live, ..Self::default() }
    }

    /// Returns whether the picture is to be queued.
    pub(super) fn offer(&mut self, slot: Slot, now: Instant) -> bool {
        let is_full = self.is_live && self.waiting.front().is_some_and(|&(_, since)| now - since > MOST_KEPT);
        match self.waiting.back_mut().filter(|_| is_full && !slot.is_sync) {
            Some((before, _)) => before.end = slot.end,
            None => self.waiting.push_back((slot, now)),
        }
        !is_full || slot.is_sync
    }

    /// Returns whether the encoder is to have the picture at the front of its queue.
    pub(super) fn take(&mut self, now: Instant) -> bool {
        self.leave_out_stale(now);
        if self.left_out > 0 {
            self.left_out -= 1;
            return false;
        }
        self.taken.extend(self.waiting.pop_front().map(|(slot, _)| slot));
        true
    }

    /// The slot of the encoder's next output.
    pub(super) fn answer(&mut self, now: Instant) -> Option<Slot> {
        self.leave_out_stale(now);
        self.taken.pop_front()
    }

    /// Whether no picture before the next sync sample is still to be answered.
    pub(super) fn is_group_answered(&self) -> bool {
        self.taken.front().is_none_or(|slot| slot.is_sync)
    }

    fn leave_out_stale(&mut self, now: Instant) {
        let is_stale = |&mut (slot, since): &mut (Slot, Instant)| !slot.is_sync && now - since > MOST_DELAY;
        while let Some(before) = self.taken.back_mut().filter(|_| self.is_live)
            && let Some((stale, _)) = self.waiting.pop_front_if(is_stale)
        {
            before.end = stale.end;
            self.left_out += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A minute at 25 fps, with an encoder that needs `cost` frame times for a picture.
    /// Returns its output, and how many frame times late the latest of it was.
    fn encode(cost: i64) -> (Vec<Slot>, i64) {
        let (mut backlog, zero) = (Backlog::new(true), Instant::now());
        let (mut queued, mut done_at, mut output, mut worst) = (0, None, Vec::new(), 0);
        for frame in 0..1500 {
            let [start, end] = [frame, frame + 1].map(|frame| Time::from_millis(40 * frame));
            let now = zero + start.as_duration();
            queued +=
                i32::from(backlog.offer(Slot { start, end, is_sync: frame % 50 == 0, is_slate: false }, now));
            if done_at.take_if(|at| *at == frame).is_some() {
                output.extend(
                    backlog
                        .answer(now)
                        .inspect(|slot| worst = worst.max(frame - slot.start.nanos() / 40_000_000)),
                );
            }
            while done_at.is_none() && queued > 0 {
                queued -= 1;
                done_at = backlog.take(now).then_some(frame + cost);
            }
        }
        (output, worst)
    }

    #[test]
    fn a_slow_encoder_gives_a_whole_timeline_and_its_delay_does_not_grow() {
        assert_eq!(encode(1).0.len(), 1499);
        for cost in [2, 7, 30] {
            let (output, worst) = encode(cost);
            assert!(output.windows(2).all(|pair| pair[0].end == pair[1].start));
            let syncs = output.iter().filter(|slot| slot.is_sync).map(|slot| slot.start);
            assert!(syncs.take(28).eq((0..28).map(|segment| Time::from_secs(2 * segment))));
            assert!(worst <= 13 + 3 * cost, "{cost}: {worst}");
        }
    }
}
