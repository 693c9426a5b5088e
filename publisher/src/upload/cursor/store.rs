//! Shares a cursor among an uploader's jobs, and saves it after every change.

use std::io;
use std::sync::Arc;

use moofcast_common::LogThrottle;
use moofcast_packager::Name;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::task::JoinError;
use tokio::time::Instant;

use super::state::{Cursor, file_name};
use crate::logging::LOG_INTERVAL;
use crate::settings::OriginSettings;
use crate::spool::Spool;
use crate::state_dir::StateDir;
use crate::upload::client::OriginClient;

pub(crate) struct CursorStore {
    state_dir: StateDir,
    cursor: watch::Sender<Cursor>,
    saved_next: Mutex<u64>,
    /// Held while the file is written. A write can outlast the uploader that began it.
    file_lock: Arc<tokio::sync::Mutex<()>>,
}

impl CursorStore {
    pub(crate) fn new(state_dir: StateDir, cursor: Cursor) -> Self {
        let saved_next = Mutex::new(cursor.next);
        Self { state_dir, cursor: watch::Sender::new(cursor), saved_next, file_lock: Arc::default() }
    }

    /// A store for the uploader that replaces this one's, after the origin's settings have changed.
    pub(crate) fn hand_over(&self, settings: &OriginSettings) -> Self {
        let cursor = self.get().clone().adapt_to(settings);
        Self {
            state_dir: self.state_dir.clone(),
            cursor: watch::Sender::new(cursor),
            saved_next: Mutex::new(self.saved_next()),
            file_lock: self.file_lock.clone(),
        }
    }

    /// A read lock, which must not be held across an await.
    pub(crate) fn get(&self) -> watch::Ref<'_, Cursor> {
        self.cursor.borrow()
    }

    pub(crate) fn update(&self, change: impl FnOnce(&mut Cursor)) {
        self.cursor.send_modify(change);
    }

    /// `change` returns whether it has changed anything, and so does this.
    pub(crate) fn maybe_update(&self, change: impl FnOnce(&mut Cursor) -> bool) -> bool {
        self.cursor.send_if_modified(change)
    }

    /// The cursor's `next` as it was last saved.
    pub(crate) fn saved_next(&self) -> u64 {
        *self.saved_next.lock()
    }

    /// Runs for ever. The spool is told of the cursor only after the attempt to save it, so it discards no
    /// group that a restart would look for. It is told after a failed attempt too, so that it still drains.
    pub(crate) async fn save_changes(&self, client: &OriginClient, spool: &Spool) {
        let origin = &client.settings.name;
        let failure_log = LogThrottle::new(LOG_INTERVAL);
        let mut changes = self.cursor.subscribe();
        loop {
            let cursor = changes.borrow_and_update().clone();
            let claim = cursor.claim(client.settings.formats);
            let next = cursor.next;
            client.metrics.rejected.set(cursor.rejected_segments() as i64);
            if let Ok(Err(error)) = self.save(origin, cursor).await
                && let Some(suppressed) = failure_log.admit("cursor", Instant::now())
            {
                tracing::warn!("cannot store the cursor of origin {origin}: {error}{suppressed}");
            }
            spool.set_claim(origin, claim);
            *self.saved_next.lock() = next;
            let _ = changes.changed().await;
        }
    }

    async fn save(&self, origin: &Name, cursor: Cursor) -> Result<io::Result<()>, JoinError> {
        let state_dir = self.state_dir.clone();
        let name = file_name(origin);
        let guard = self.file_lock.clone().lock_owned().await;
        tokio::task::spawn_blocking(move || {
            let _guard = guard;
            state_dir.save(&name, &cursor)
        })
        .await
    }
}
