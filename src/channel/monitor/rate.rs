//! Measures a bitrate from a byte counter, which may rise only once in each segment.

use std::collections::VecDeque;

/// The average is taken over this many of the longest pauses.
const WINDOW_IN_PAUSES: f64 = 3.0;

#[derive(Default)]
pub(super) struct BitrateMeter {
    /// Oldest first.
    rises: VecDeque<CounterRise>,
}

#[derive(Clone, Copy)]
struct CounterRise {
    seconds: f64,
    total_bytes: u64,
}

impl BitrateMeter {
    /// If the counter stands still for longer than `max_pause`, the bitrate is zero. Times are in seconds.
    pub(super) fn observe(&mut self, now: f64, total_bytes: u64, max_pause: f64) {
        self.rises.retain(|rise| now - rise.seconds <= WINDOW_IN_PAUSES * max_pause);
        if let Some(last) = self.rises.back()
            && last.total_bytes == total_bytes
        {
            if now - last.seconds <= max_pause {
                return;
            }
            self.rises.clear();
        }
        self.rises.push_back(CounterRise { seconds: now, total_bytes });
    }

    /// Measured from rise to rise, so that it does not depend on when it is read.
    pub(super) fn bits_per_second(&self) -> u64 {
        match (self.rises.front(), self.rises.back()) {
            (Some(first), Some(last)) if last.seconds > first.seconds => {
                let bytes = last.total_bytes.saturating_sub(first.total_bytes);
                (8.0 * bytes as f64 / (last.seconds - first.seconds)) as u64
            }
            _ => 0,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::BitrateMeter;

    #[test]
    fn a_counter_that_rises_in_steps_gives_a_steady_bitrate_until_it_stops() {
        let mut meter = BitrateMeter::default();
        let mut at = |half_seconds: u64| {
            meter.observe(half_seconds as f64 / 2.0, half_seconds.min(60) / 4 * 1000, 4.0);
            meter.bits_per_second()
        };
        let rates: Vec<u64> = (0..80).map(&mut at).collect();
        assert_eq!(rates[4..69], [4000; 65]);
        assert_eq!(rates[69..], [0; 11]);
    }
}
