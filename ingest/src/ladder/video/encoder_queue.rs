//! The frames that a video encoder has not yet output, and which of them are dropped if it is overloaded.
//!
//! A frame that is dropped gives its slot to the one before it, so the timeline has no gap. Keyframes
//! are never dropped.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::pacer::Slot;
use crate::ladder::setup::OverloadPolicy;

/// A frame that has been queued for longer than this is dropped.
const MAX_QUEUE_DELAY: Duration = Duration::from_millis(500);
/// While the oldest queued frame is older than this, only keyframes are queued.
const MAX_QUEUE_AGE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Admission {
    Encode,
    Drop,
}

pub(super) struct EncoderQueue {
    overload: OverloadPolicy,
    /// The frames in the encoder. Its output takes their slots in turn, as decode times.
    encoding: VecDeque<Slot>,
    /// How many frames at the front of the encoder's queue are to be dropped as they leave it.
    dropped: usize,
    /// The rest of its queue.
    queued: VecDeque<QueuedSlot>,
}

struct QueuedSlot {
    slot: Slot,
    since: Instant,
}

impl EncoderQueue {
    pub(super) fn new(overload: OverloadPolicy) -> Self {
        Self { overload, encoding: VecDeque::new(), dropped: 0, queued: VecDeque::new() }
    }

    /// Decides whether a frame goes into the encoder's queue.
    pub(super) fn enqueue(&mut self, slot: Slot, now: Instant) -> Admission {
        let is_full = self.overload == OverloadPolicy::DropFrames
            && self.queued.front().is_some_and(|oldest| now - oldest.since > MAX_QUEUE_AGE);
        if is_full
            && !slot.is_keyframe
            && let Some(previous) = self.queued.back_mut()
        {
            previous.slot.end = slot.end;
            return Admission::Drop;
        }
        self.queued.push_back(QueuedSlot { slot, since: now });
        Admission::Encode
    }

    /// Decides whether the frame that leaves the queue goes into the encoder.
    pub(super) fn dequeue(&mut self, now: Instant) -> Admission {
        self.drop_late(now);
        if self.dropped > 0 {
            self.dropped -= 1;
            return Admission::Drop;
        }
        if let Some(next) = self.queued.pop_front() {
            self.encoding.push_back(next.slot);
        }
        Admission::Encode
    }

    /// The slot of the frame that the encoder has just given out.
    pub(super) fn complete(&mut self, now: Instant) -> Option<Slot> {
        self.drop_late(now);
        self.encoding.pop_front()
    }

    /// Whether the encoder holds no more frames of the current GOP.
    pub(super) fn is_gop_complete(&self) -> bool {
        self.encoding.front().is_none_or(|slot| slot.is_keyframe)
    }

    fn drop_late(&mut self, now: Instant) {
        if self.overload == OverloadPolicy::KeepFrames {
            return;
        }
        // Only a frame that is still in the encoder can take their slots.
        let Some(previous) = self.encoding.back_mut() else { return };
        let is_late =
            |queued: &mut QueuedSlot| !queued.slot.is_keyframe && now - queued.since > MAX_QUEUE_DELAY;
        while let Some(late) = self.queued.pop_front_if(is_late) {
            previous.end = late.slot.end;
            self.dropped += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use moofcast_packager::Time;

    use super::*;

    const FRAME: Time = Time::from_millis(40);

    /// A minute at 25 fps, with an encoder that needs `cost` frame durations for each frame.
    /// Returns its output, and by how many frames the latest of it was late.
    fn encode(cost: i64) -> (Vec<Slot>, i64) {
        let mut queue = EncoderQueue::new(OverloadPolicy::DropFrames);
        let zero = Instant::now();
        let mut queued = 0;
        let mut done_at = None;
        let mut output = Vec::new();
        let mut worst_delay = 0;
        for frame in 0..1500 {
            let start = FRAME.scaled(frame, 1);
            let now = zero + start.as_duration();
            let slot = Slot { start, end: start + FRAME, is_keyframe: frame % 50 == 0, is_slate: false };
            if queue.enqueue(slot, now) == Admission::Encode {
                queued += 1;
            }
            if done_at == Some(frame) {
                done_at = None;
                let slot = queue.complete(now).unwrap();
                worst_delay = worst_delay.max(frame - slot.start.nanos() / FRAME.nanos());
                output.push(slot);
            }
            while done_at.is_none() && queued > 0 {
                queued -= 1;
                if queue.dequeue(now) == Admission::Encode {
                    done_at = Some(frame + cost);
                }
            }
        }
        (output, worst_delay)
    }

    #[test]
    fn a_slow_encoder_leaves_no_gap_and_its_delay_does_not_grow() {
        assert_eq!(encode(1).0.len(), 1499);
        for cost in [2, 7, 30] {
            let (output, worst_delay) = encode(cost);
            assert!(output.windows(2).all(|pair| pair[0].end == pair[1].start));
            let keyframes = output.iter().filter(|slot| slot.is_keyframe).map(|slot| slot.start);
            assert!(keyframes.take(28).eq((0..28).map(|segment| Time::from_secs(2 * segment))));
            assert!(worst_delay <= 13 + 3 * cost, "{cost}: {worst_delay}");
        }
    }
}
