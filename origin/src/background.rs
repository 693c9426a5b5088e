//! The origin's periodic tasks. Each holds the origin weakly, and ends once the origin is dropped.

use std::sync::{Arc, Weak};
use std::time::{Duration, SystemTime};

use tokio::time::{Instant, sleep};

use crate::channel::{self, Channel};
use crate::j124::FinishFile;
use crate::origin::Origin;
use crate::settings::Recording;
use crate::store::run_blocking;

const COMMIT_INTERVAL: Duration = Duration::from_millis(100);
/// How long commits pause after the store has failed.
const COMMIT_BACKOFF: Duration = Duration::from_secs(2);
const RECORD_INTERVAL: Duration = Duration::from_millis(200);
const RECORDING_EXPIRY_INTERVAL: Duration = Duration::from_secs(60);
const MIN_EXPIRY_INTERVAL: Duration = Duration::from_secs(1);
const MAX_EXPIRY_INTERVAL: Duration = Duration::from_secs(60);
const SIZE_CHECK_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) fn spawn_tasks(origin: &Arc<Origin>) {
    let settings = &origin.settings;
    tokio::spawn(run_channel_timers(Arc::downgrade(origin)));
    if let Some(recording) = settings.recording {
        tokio::spawn(record_channels(Arc::downgrade(origin), recording));
    }
    if let Some(retention) = settings.retention {
        // HLS lets a player ask for a segment until a window after it has left the window.
        let retention = retention.max(settings.window.saturating_mul(2));
        tokio::spawn(expire_segments(Arc::downgrade(origin), retention));
    }
    if let Some(max_bytes) = settings.max_size {
        tokio::spawn(limit_store_size(Arc::downgrade(origin), max_bytes));
    }
}

/// Expires old parts, and commits the segment groups whose wait has timed out.
async fn run_channel_timers(origin: Weak<Origin>) {
    let mut pause = COMMIT_INTERVAL;
    loop {
        sleep(pause).await;
        pause = COMMIT_INTERVAL;
        let Some(origin) = origin.upgrade() else { return };
        for channel in origin.channels.all() {
            channel.snapshots.expire_parts();
            if channel.is_commit_due() {
                let result = origin.channels.write(channel, Channel::commit_ready_groups).await;
                if result.is_err() {
                    pause = COMMIT_BACKOFF;
                }
            }
        }
    }
}

/// Appends new fragments to the recordings, and deletes old recordings.
async fn record_channels(origin: Weak<Origin>, recording: Recording) {
    let mut next_expiry = Instant::now();
    loop {
        sleep(RECORD_INTERVAL).await;
        let Some(origin) = origin.upgrade() else { return };
        let mut expire_older_than = None;
        if Instant::now() >= next_expiry {
            expire_older_than = recording.keep;
            next_expiry = Instant::now() + RECORDING_EXPIRY_INTERVAL;
        }
        for channel in origin.channels.all() {
            let has_work = origin.recorders.has_work(&channel);
            if !has_work && expire_older_than.is_none() {
                continue;
            }
            let origin = origin.clone();
            let work = move || {
                if has_work {
                    origin.recorders.record(
                        &channel,
                        recording.roll,
                        FinishFile::IfChannelStopped,
                        &origin.metrics,
                    );
                }
                match expire_older_than {
                    Some(max_age) => origin.recorders.expire(&channel.name, max_age),
                    None => Ok(()),
                }
            };
            if let Err(error) = run_blocking(work).await {
                tracing::error!("cannot delete old recordings: the origin's store failed: {error}");
            }
        }
    }
}

/// Deletes the segments that are older than `retention`.
async fn expire_segments(origin: Weak<Origin>, retention: Duration) {
    let interval = (retention / 10).clamp(MIN_EXPIRY_INTERVAL, MAX_EXPIRY_INTERVAL);
    loop {
        sleep(interval).await;
        let Some(origin) = origin.upgrade() else { return };
        let Some(cutoff) = SystemTime::now().checked_sub(retention) else { return };
        for channel in origin.channels.all() {
            // A failure is logged and counted, and the next round tries again.
            origin.channels.write(channel, move |channel| Ok(channel.expire_segments(cutoff)?)).await.ok();
        }
    }
}

/// Deletes the oldest segments of all channels when together they take more than `max_bytes`.
async fn limit_store_size(origin: Weak<Origin>, max_bytes: u64) {
    // The folder is scanned again only when enough bytes have been received to fill it.
    let mut next_scan_at_bytes = 0;
    let mut has_warned = false;
    loop {
        sleep(SIZE_CHECK_INTERVAL).await;
        let Some(origin) = origin.upgrade() else { return };
        let metrics = origin.metrics.clone();
        let received = metrics.received_bytes.get();
        if received < next_scan_at_bytes {
            continue;
        }
        let trimmed = run_blocking(move || channel::trim_to_size(&origin.channels.all(), max_bytes)).await;
        let (free_bytes, problem) = match trimmed {
            Ok(kept) if kept <= max_bytes => (max_bytes - kept, None),
            Ok(kept) => (0, Some(format!("the listed segments alone take {kept} bytes"))),
            Err(error) => {
                metrics.store_errors.inc();
                (0, Some(error.to_string()))
            }
        };
        if !has_warned && let Some(problem) = &problem {
            tracing::warn!("cannot keep the origin's store within {max_bytes} bytes: {problem}");
        }
        has_warned = problem.is_some();
        next_scan_at_bytes = received + free_bytes + 1;
    }
}
