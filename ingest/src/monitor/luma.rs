//! Judges a picture by its luma samples, in which 16 is black and 235 white.

/// A tenth of the way to white.
const DARK: u8 = 38;
/// A black picture may have this share of brighter samples, as a logo has.
const BRIGHT_ONE_IN: usize = 50;
/// A lossy codec changes a still picture by less than this.
const NOISE: u8 = 12;
/// Moving lips or a running clock change more than this share of the samples.
const MOVING_ONE_IN: usize = 5000;

pub(super) fn is_black(luma: &[u8]) -> bool {
    luma.iter().filter(|&&sample| sample > DARK).count() <= luma.len() / BRIGHT_ONE_IN
}

pub(super) fn is_same(luma: &[u8], other: &[u8]) -> bool {
    let moved = luma.iter().zip(other).filter(|(a, b)| a.abs_diff(**b) > NOISE).count();
    luma.len() == other.len() && moved <= luma.len() / MOVING_ONE_IN
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A noisy 640x360 picture, in which `white` samples are white.
    fn picture(level: u8, seed: usize, white: usize) -> Vec<u8> {
        (0..640 * 360).map(|n| if n < white { 235 } else { level + (n * seed % 7) as u8 }).collect()
    }

    #[test]
    fn black_may_have_noise_and_a_logo_but_not_a_title() {
        assert!(is_black(&picture(16, 3, 60 * 40)));
        assert!(!is_black(&picture(16, 3, 300 * 40)));
        assert!(!is_black(&picture(50, 3, 0)));
    }

    #[test]
    fn noise_is_no_movement_and_a_small_thing_that_moves_is() {
        assert!(is_same(&picture(120, 3, 0), &picture(120, 5, 0)));
        assert!(!is_same(&picture(120, 3, 0), &picture(120, 3, 10 * 10)));
    }
}
