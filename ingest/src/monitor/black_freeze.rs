//! Detects black and frozen video from its luma samples, in which 16 is black and 235 white.

use moofcast_packager::Time;

use super::alarm::AlarmTimer;

/// A tenth of the way to white.
const MAX_BLACK_LEVEL: u8 = 38;
/// A black frame may have one brighter sample in this many, as a logo has.
const BRIGHT_ONE_IN: usize = 50;
/// A lossy codec changes the samples of a still image by no more than this.
const MAX_NOISE: u8 = 12;
/// Moving lips or a running clock change more than one sample in this many.
const MOVING_ONE_IN: usize = 5000;

pub(super) struct BlackFreezeDetector {
    /// The last frame that moved. Comparing with it, and not with the previous one, finds slow movement.
    reference: Vec<u8>,
    black: AlarmTimer,
    frozen: AlarmTimer,
}

pub(super) struct Detection {
    /// Whether this frame is like the reference.
    pub is_still: bool,
    pub is_black_alarm: bool,
    pub is_frozen_alarm: bool,
}

impl BlackFreezeDetector {
    pub(super) fn new(alarm_after: Time) -> Self {
        Self {
            reference: Vec::new(),
            black: AlarmTimer::new(alarm_after),
            frozen: AlarmTimer::new(alarm_after),
        }
    }

    pub(super) fn push(&mut self, luma: &[u8], pts: Time) -> Detection {
        let is_black = is_black(luma);
        let is_still = is_same(luma, &self.reference);
        if !is_still {
            self.reference = luma.to_vec();
        }
        Detection {
            is_still,
            is_black_alarm: self.black.observe(is_black, pts),
            is_frozen_alarm: self.frozen.observe(is_still && !is_black, pts),
        }
    }
}

fn is_black(luma: &[u8]) -> bool {
    luma.iter().filter(|&&sample| sample > MAX_BLACK_LEVEL).count() <= luma.len() / BRIGHT_ONE_IN
}

fn is_same(luma: &[u8], other: &[u8]) -> bool {
    let moved = luma.iter().zip(other).filter(|(a, b)| a.abs_diff(**b) > MAX_NOISE).count();
    luma.len() == other.len() && moved <= luma.len() / MOVING_ONE_IN
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A noisy 640x360 frame, in which `white` samples are white.
    fn frame(level: u8, seed: usize, white: usize) -> Vec<u8> {
        (0..640 * 360).map(|n| if n < white { 235 } else { level + (n * seed % 7) as u8 }).collect()
    }

    #[test]
    fn black_may_have_noise_and_a_logo_but_not_a_title() {
        assert!(is_black(&frame(16, 3, 60 * 40)));
        assert!(!is_black(&frame(16, 3, 300 * 40)));
        assert!(!is_black(&frame(50, 3, 0)));
    }

    #[test]
    fn noise_is_no_movement_and_a_small_thing_that_moves_is() {
        assert!(is_same(&frame(120, 3, 0), &frame(120, 5, 0)));
        assert!(!is_same(&frame(120, 3, 0), &frame(120, 3, 10 * 10)));
    }
}
