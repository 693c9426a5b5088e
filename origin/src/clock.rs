//! The two clocks that the origin reads.

use std::time::{Instant, SystemTime};

use moofcast_packager::Time;

/// Monotonic time, by Tokio's clock, which tests can step.
pub(crate) fn now() -> Instant {
    tokio::time::Instant::now().into_std()
}

/// The machine's time since the Unix epoch.
pub(crate) fn wall_clock() -> Time {
    SystemTime::now().into()
}
