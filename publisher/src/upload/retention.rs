//! Deletes a `put` origin's segments once they are past the retention period.

use std::sync::Arc;

use moofcast_common::LogThrottle;
use moofcast_packager::Time;
use tokio::time::{Instant, sleep};

use super::client::OriginClient;
use super::cursor::{Batch, CursorStore};
use super::manifests::ManifestUploader;
use crate::logging::LOG_INTERVAL;
use crate::transport::RequestError;

/// For how long a DELETE that fails is retried.
const DELETE_RETRY_PERIOD: Time = Time::from_secs(86_400);

pub(super) struct Retention {
    client: Arc<OriginClient>,
    cursor: Arc<CursorStore>,
    manifests: Arc<ManifestUploader>,
    period: Time,
}

impl Retention {
    pub(super) fn new(
        client: Arc<OriginClient>,
        cursor: Arc<CursorStore>,
        manifests: Arc<ManifestUploader>,
        period: Time,
    ) -> Self {
        Self { client, cursor, manifests, period }
    }

    pub(super) fn period(&self) -> Time {
        self.period
    }

    pub(super) async fn run(&self) {
        let settings = &self.client.settings;
        let window = self.manifests.window_duration();
        // HLS: a segment stays for a whole playlist's length after it leaves the playlist.
        let max_age = self.period.max(window + window) + settings.segment.into();
        let failure_log = LogThrottle::new(LOG_INTERVAL);
        loop {
            sleep(settings.segment).await;
            if let Err(error) = self.delete_older_than(max_age).await
                && let Some(suppressed) = failure_log.admit("delete", Instant::now())
            {
                tracing::warn!("origin {} did not delete old segments: {error}{suppressed}", settings.name);
            }
        }
    }

    /// Age is measured against the manifests at the origin, so nothing is deleted that they still list.
    async fn delete_older_than(&self, max_age: Time) -> Result<(), RequestError> {
        while self.client.health.is_up() {
            let published = self.manifests.published();
            let newest_start = published.newest_start;
            let first_listed = published.first_number.unwrap_or(u64::MAX);
            let Some(batch) = self.cursor.get().inventory.find_expired(first_listed, newest_start, max_age)
            else {
                break;
            };

            let result = self.delete_batch(&batch).await;
            // A batch that the origin will not delete is forgotten too, or the inventory would grow for ever.
            let is_finished = match &result {
                Ok(()) => true,
                Err(error) => {
                    error.cause.is_rejection()
                        || newest_start - batch.last_start > max_age + DELETE_RETRY_PERIOD
                }
            };
            if is_finished {
                self.cursor.update(|cursor| cursor.inventory.remove(&batch));
            }
            result?;
        }
        Ok(())
    }

    async fn delete_batch(&self, batch: &Batch) -> Result<(), RequestError> {
        let paths = self.cursor.get().inventory.paths_to_delete(batch);
        for path in paths {
            self.client.delete(&path).await?;
        }
        Ok(())
    }
}
