//! Keeps the count of samples that an audio encoder is given in step with their timestamps.
//!
//! An error that appears all at once, or grows large, is a gap or an overlap. One that creeps up is
//! drift, and is stretched away, which nobody hears. All numbers are samples at 48 kHz.

const MILLISECOND: i64 = 48;
/// An error that changes by this much from one buffer to the next is not drift.
const MIN_SUDDEN_CHANGE: i64 = 12 * MILLISECOND;
const MAX_DRIFT: i64 = 100 * MILLISECOND;
const DEAD_BAND: i64 = 2 * MILLISECOND;
/// At most one sample in this many is added or removed.
const STRETCH_ONE_IN: i64 = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AudioCorrection {
    None,
    /// Put this much silence first.
    Insert(i64),
    /// Drop this many samples at the start.
    Skip(usize),
    /// Make the buffer this long.
    Stretch(usize),
}

#[derive(Default)]
pub(crate) struct AudioClock {
    /// What the previous buffer's correction left of its error, if this buffer follows on from it.
    residual_error: Option<i64>,
}

impl AudioClock {
    /// `error` is how much later a buffer of `length` samples is due than the count has reached.
    pub(crate) fn correct(&mut self, error: i64, length: usize) -> AudioCorrection {
        let is_gradual = self.residual_error.is_some_and(|before| (error - before).abs() < MIN_SUDDEN_CHANGE);
        if is_gradual && error.abs() < MAX_DRIFT {
            return self.correct_drift(error, length as i64);
        }
        self.residual_error = Some(0);
        if error == 0 {
            AudioCorrection::None
        } else if error > 0 {
            AudioCorrection::Insert(error)
        } else if -error < length as i64 {
            AudioCorrection::Skip(-error as usize)
        } else {
            self.residual_error = None;
            AudioCorrection::Skip(length)
        }
    }

    fn correct_drift(&mut self, error: i64, length: i64) -> AudioCorrection {
        if error.abs() <= DEAD_BAND {
            self.residual_error = Some(error);
            return AudioCorrection::None;
        }
        let max_change = (length + STRETCH_ONE_IN / 2) / STRETCH_ONE_IN;
        let change = (error - DEAD_BAND * error.signum()).clamp(-max_change, max_change);
        self.residual_error = Some(error - change);
        AudioCorrection::Stretch((length + change) as usize)
    }

    /// Silence was counted in between, so the next buffer is placed exactly.
    pub(crate) fn interrupt(&mut self) {
        self.residual_error = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_an_hour_of_drift_is_stretched_away_without_a_gap() {
        for per_thousand in [-1, 1] {
            let mut clock = AudioClock::default();
            let mut count = 0;
            for buffer in 0..48_000 * 1800 / 1024 {
                let due = buffer * 1024 * (1000 + per_thousand) / 1000;
                assert!(i64::abs(due - count) < 3 * MILLISECOND);
                count += match clock.correct(due - count, 1024) {
                    AudioCorrection::None => 1024,
                    AudioCorrection::Stretch(length) => length as i64,
                    audible => panic!("{audible:?}"),
                };
            }
        }
    }

    #[test]
    fn a_lost_frame_becomes_silence_and_an_overlap_is_dropped() {
        use AudioCorrection::{Insert, None, Skip};
        let mut clock = AudioClock::default();
        let corrections = [5, 1, 1025, -1500, -476, 0].map(|error| clock.correct(error, 1024));
        assert_eq!(corrections, [Insert(5), None, Insert(1025), Skip(1024), Skip(476), None]);
    }
}
