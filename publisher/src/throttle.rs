//! Lets a fault that repeats into the log once in a while.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;

const INTERVAL: Duration = Duration::from_secs(30);

/// When a line was last let through, and how many were held back since.
#[derive(Default)]
pub(crate) struct Throttle(Mutex<Option<(Instant, u64)>>);

impl Throttle {
    /// If a line is due, returns what to end it with.
    pub fn admit(&self) -> Option<String> {
        let mut state = self.0.lock();
        if let Some((_, held_back)) = state.as_mut().filter(|(last, _)| last.elapsed() < INTERVAL) {
            *held_back += 1;
            return None;
        }
        Some(match state.replace((Instant::now(), 0)) {
            Some((_, held_back @ 1..)) => format!(" (and {held_back} more like it)"),
            _ => String::new(),
        })
    }
}
