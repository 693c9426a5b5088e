//! Keeps a count of samples in step with the timestamps of the sound that is counted.

/// In samples at 48 kHz. An error that appears all at once, or grows past `LOST`, is a hole or an
/// overlap. One that creeps up is drift, and is stretched away, which nobody hears.
const SUDDEN: i64 = 48 * 12;
const LOST: i64 = 48 * 100;
const DEAD_BAND: i64 = 48 * 2;
/// At most one sample in this many is added or removed.
const STRETCH_ONE_IN: i64 = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Correction {
    None,
    /// Put this much silence first.
    Insert(i64),
    /// Leave out this many samples at the start.
    Skip(usize),
    /// Make the buffer this long.
    Stretch(usize),
}

#[derive(Default)]
pub(crate) struct AudioClock {
    /// What was left of the error after the buffer before, if one came just before.
    error: Option<i64>,
}

impl AudioClock {
    /// `error` is how much later a buffer of `length` samples is due than the count has reached.
    pub(crate) fn correct(&mut self, error: i64, length: usize) -> Correction {
        let is_drift = self.error.is_some_and(|before| (error - before).abs() < SUDDEN) && error.abs() < LOST;
        let (correction, left) = match error {
            0 => (Correction::None, Some(0)),
            _ if is_drift && error.abs() <= DEAD_BAND => (Correction::None, Some(error)),
            _ if is_drift => {
                let most = (length as i64 + STRETCH_ONE_IN / 2) / STRETCH_ONE_IN;
                let change = (error - DEAD_BAND * error.signum()).clamp(-most, most);
                (Correction::Stretch((length as i64 + change) as usize), Some(error - change))
            }
            1.. => (Correction::Insert(error), Some(0)),
            _ if -error < length as i64 => (Correction::Skip(-error as usize), Some(0)),
            _ => (Correction::Skip(length), None),
        };
        self.error = left;
        correction
    }

    /// Something else was counted, so the next buffer is placed exactly.
    pub(crate) fn interrupt(&mut self) {
        self.error = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_an_hour_of_drift_is_stretched_away_without_a_hole() {
        for per_thousand in [-1, 1] {
            let (mut clock, mut count) = (AudioClock::default(), 0);
            for buffer in 0..48_000 * 1800 / 1024 {
                let due = buffer * 1024 * (1000 + per_thousand) / 1000;
                assert!(i64::abs(due - count) < 48 * 3);
                count += match clock.correct(due - count, 1024) {
                    Correction::None => 1024,
                    Correction::Stretch(length) => length as i64,
                    audible => panic!("{audible:?}"),
                };
            }
        }
    }

    #[test]
    fn a_lost_frame_becomes_silence_and_an_overlap_is_left_out() {
        let mut clock = AudioClock::default();
        let corrections = [5, 1, 1025, -1500, -476, 0].map(|error| clock.correct(error, 1024));
        use Correction::{Insert, None, Skip};
        assert_eq!(corrections, [Insert(5), None, Insert(1025), Skip(1024), Skip(476), None]);
    }
}
