//! Keeps a repeating fault from flooding the log.

use std::collections::HashMap;
use std::fmt;
use std::ops::Sub;
use std::time::Instant;

use parking_lot::Mutex;

/// Admits one log line for each topic in each interval.
///
/// The caller passes the time, as any type `T`, so the throttle also works on a stepped clock.
pub struct LogThrottle<T: Sub = Instant> {
    interval: T::Output,
    topics: Mutex<HashMap<String, LastLine<T>>>,
}

struct LastLine<T> {
    logged_at: T,
    suppressed_since: u64,
}

/// How many lines were suppressed before this one. It displays as an ending for the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Suppressed(u64);

impl<T: Copy + Sub<Output: PartialOrd>> LogThrottle<T> {
    pub fn new(interval: T::Output) -> Self {
        Self { interval, topics: Mutex::default() }
    }

    /// Returns `None` if the line is to be suppressed.
    pub fn admit(&self, topic: &str, now: T) -> Option<Suppressed> {
        let mut topics = self.topics.lock();
        let mut suppressed = 0;
        if let Some(last) = topics.get_mut(topic) {
            if now - last.logged_at < self.interval {
                last.suppressed_since += 1;
                return None;
            }
            suppressed = last.suppressed_since;
        }
        // A topic may be an error's text, so old ones must not pile up.
        topics.retain(|_, last| now - last.logged_at < self.interval);
        topics.insert(topic.to_owned(), LastLine { logged_at: now, suppressed_since: 0 });
        Some(Suppressed(suppressed))
    }
}

impl fmt::Display for Suppressed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            0 => Ok(()),
            count => write!(f, " (and {count} more like it)"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_line_passes_in_each_interval_and_counts_the_others() {
        let throttle = LogThrottle::<u32>::new(30);
        let endings = [0, 1, 29, 30, 60].map(|now| Some(throttle.admit("upload", now)?.to_string()));
        let endings = endings.each_ref().map(Option::as_deref);
        assert_eq!(endings, [Some(""), None, None, Some(" (and 2 more like it)"), Some("")]);
    }

    #[test]
    fn topics_are_throttled_apart_and_forgotten_once_old() {
        let throttle = LogThrottle::<u32>::new(30);
        assert!(throttle.admit("refused", 0).is_some());
        assert!(throttle.admit("timed out", 1).is_some());
        assert!(throttle.admit("refused", 2).is_none());
        assert!(throttle.admit("reset", 31).is_some());
        assert_eq!(throttle.topics.lock().len(), 1);
    }
}
