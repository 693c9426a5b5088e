//! How often a failure that repeats may be logged.

use std::time::Duration;

pub(crate) const LOG_INTERVAL: Duration = Duration::from_secs(30);
