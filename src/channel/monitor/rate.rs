//! A bit rate from a counter of bytes, which may rise only once a segment.

use std::collections::VecDeque;

#[derive(Default)]
pub struct Rate {
    /// The time and the count at each rise.
    rises: VecDeque<(f64, u64)>,
}

impl Rate {
    /// `pause` is the longest time between rises that still counts as flowing. Times are in seconds.
    pub fn observe(&mut self, now: f64, bytes: u64, pause: f64) {
        self.rises.retain(|(time, _)| now - time <= 3.0 * pause);
        match self.rises.back() {
            Some(&(time, count)) if count == bytes && now - time > pause => {
                self.rises = [(now, bytes)].into()
            }
            Some(&(_, count)) if count == bytes => {}
            _ => self.rises.push_back((now, bytes)),
        }
    }

    /// From rise to rise, so that it does not swing with the moment at which it is asked for.
    pub fn bits_per_second(&self) -> u64 {
        match (self.rises.front(), self.rises.back()) {
            (Some(first), Some(last)) if last.0 > first.0 => {
                (8.0 * last.1.saturating_sub(first.1) as f64 / (last.0 - first.0)) as u64
            }
            _ => 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Rate;

    #[test]
    fn a_counter_that_rises_in_steps_gives_a_level_rate_until_it_stops() {
        let mut rate = Rate::default();
        let mut at = |half_seconds: u64| {
            rate.observe(half_seconds as f64 / 2.0, half_seconds.min(60) / 4 * 1000, 4.0);
            rate.bits_per_second()
        };
        let rates: Vec<u64> = (0..80).map(&mut at).collect();
        assert_eq!(rates[4..69], [4000; 65]);
        assert_eq!(rates[69..], [0; 11]);
    }
}
