//! Keeps the stored segments of all channels within a size, by deleting the oldest.

use std::io;
use std::sync::{Arc, Weak};
use std::time::{Duration, SystemTime};

use tokio::task::spawn_blocking;

use crate::origin::Origin;
use crate::store::Stored;

const INTERVAL: Duration = Duration::from_secs(1);

pub async fn keep_within(origin: Weak<Origin>, most_bytes: u64) {
    // The folder is read again only when enough has been received to fill it.
    let (mut full_at, mut has_warned) = (0, false);
    loop {
        tokio::time::sleep(INTERVAL).await;
        let Some(origin) = origin.upgrade() else { return };
        let received = origin.metrics.received_bytes.get();
        if received < full_at {
            continue;
        }
        let metrics = origin.metrics.clone();
        let kept =
            spawn_blocking(move || trim(&origin, most_bytes)).await.unwrap_or_else(|error| Err(error.into()));
        let trouble = match &kept {
            Ok(kept) if *kept > most_bytes => Some(format!("the listed segments alone take {kept} bytes")),
            Ok(_) => None,
            Err(error) => Some(error.to_string()),
        };
        if let Some(trouble) = trouble.as_ref().filter(|_| !has_warned) {
            tracing::warn!("cannot keep the origin's store within {most_bytes} bytes: {trouble}");
        }
        metrics.store_errors.inc_by(kept.is_err().into());
        has_warned = trouble.is_some();
        full_at = received + most_bytes.saturating_sub(kept.unwrap_or(most_bytes)) + 1;
    }
}

/// Returns how many bytes are left.
fn trim(origin: &Arc<Origin>, most_bytes: u64) -> io::Result<u64> {
    let (channels, mut segments) = (origin.channels(), Vec::new());
    for channel in &channels {
        segments.extend(channel.stored()?);
    }
    let (cutoff, kept) = cutoff(segments, most_bytes);
    if let Some(cutoff) = cutoff {
        channels.iter().try_for_each(|channel| channel.expire(cutoff))?;
    }
    Ok(kept)
}

/// Before when to delete, and how many bytes that leaves. It frees a tenth, so that it is seldom needed.
fn cutoff(mut segments: Vec<Stored>, most_bytes: u64) -> (Option<SystemTime>, u64) {
    let (mut cutoff, mut kept) = (None, segments.iter().map(|segment| segment.size).sum());
    let goal = most_bytes - most_bytes / 10;
    segments.sort_by_key(|segment| segment.at);
    for segment in segments.iter().filter(|segment| !segment.is_needed) {
        if kept > goal || cutoff > Some(segment.at) {
            (cutoff, kept) = (Some(segment.at + Duration::from_nanos(1)), kept - segment.size);
        }
    }
    (cutoff, kept)
}
