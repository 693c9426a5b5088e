//! Sends the log to the journal under systemd, and otherwise to standard error.

use tracing::level_filters::LevelFilter;
use tracing_journald::{Priority, PriorityMappings};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;

pub(crate) fn init() {
    let subscriber = tracing_subscriber::registry().with(LevelFilter::INFO);
    if stderr_is_journal()
        && let Ok(journal) = tracing_journald::layer()
    {
        let priorities = PriorityMappings { info: Priority::Informational, ..PriorityMappings::new() };
        subscriber.with(journal.with_field_prefix(None).with_priority_mappings(priorities)).init();
    } else {
        // A log that cannot be written, as when its pipe has closed, must not take the channel off air.
        let stderr = tracing_subscriber::fmt::layer()
            .with_writer(std::io::stderr)
            .with_target(false)
            .log_internal_errors(false);
        subscriber.with(stderr).init();
    }
}

/// A desktop terminal inherits `JOURNAL_STREAM` too, so it must name our own standard error.
fn stderr_is_journal() -> bool {
    let Ok(stderr) = rustix::fs::fstat(std::io::stderr()) else { return false };
    std::env::var("JOURNAL_STREAM") == Ok(format!("{}:{}", stderr.st_dev, stderr.st_ino))
}
