//! Keeps a `put` origin's manifests in step with its segment window. Only the newest version is sent.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use futures_util::future::join_all;
use moofcast_packager::manifest::{self, MASTER_PLAYLIST, SegmentWindow, WindowEntry};
use moofcast_packager::{Rendition, Time, TrackRole};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::client::OriginClient;
use super::cursor::{Cursor, CursorStore};
use super::retry::Backoff;
use crate::spool::{SegmentGroup, SpooledSegment};
use crate::transport::{Body, RequestError, Upload};

pub(super) struct ManifestUploader {
    client: Arc<OriginClient>,
    cursor: Arc<CursorStore>,
    window_duration: Time,
    window_changes: watch::Sender<()>,
    published: Mutex<PublishedWindow>,
}

/// The window that viewers see, of which nothing may be deleted.
#[derive(Clone, Copy, Default)]
pub(super) struct PublishedWindow {
    pub first_number: Option<u64>,
    last_number: Option<u64>,
    pub newest_start: Time,
}

/// By path, what the origin has been sent.
type SentManifests = HashMap<String, ManifestVersion>;

#[derive(PartialEq)]
struct ManifestVersion {
    text: String,
    /// The origin's health generation when the upload began.
    generation: u64,
}

impl ManifestUploader {
    pub(super) fn new(client: Arc<OriginClient>, cursor: Arc<CursorStore>, window_duration: Time) -> Self {
        Self {
            client,
            cursor,
            window_duration,
            window_changes: watch::Sender::default(),
            published: Mutex::default(),
        }
    }

    pub(super) fn window_duration(&self) -> Time {
        self.window_duration
    }

    pub(super) fn published(&self) -> PublishedWindow {
        *self.published.lock()
    }

    /// Whether the manifests at the origin list the newest segment of `window`.
    pub(super) fn are_current(&self, window: &SegmentWindow) -> bool {
        self.published().last_number == window.last_number()
    }

    /// Lists a sealed group, with gaps for the tracks that were not delivered, and has the manifests sent.
    pub(super) fn add_to_window(&self, cursor: &mut Cursor, group: &SegmentGroup, entries: Vec<WindowEntry>) {
        let header = &group.header;
        cursor.window.set_duration(self.window_duration);
        cursor.window.set_max_segment_duration(header.track_set.max_segment);
        cursor.window.append_entries(header.number, entries);
        let is_new_timeline = header.start < cursor.newest_start;
        if is_new_timeline {
            cursor.inventory.rewind(header.start);
        }
        cursor.newest_start = header.start;
        if group.ends_presentation() {
            cursor.window.end();
        }
        self.window_changes.send_replace(());
    }

    pub(super) async fn run(&self) {
        let mut window_changes = self.window_changes.subscribe();
        let mut sent = SentManifests::new();
        loop {
            window_changes.mark_unchanged();
            let mut backoff = Backoff::new(&self.client);
            while let Err(error) = self.upload_all(&mut sent).await {
                backoff.wait_after_failure("a manifest", error).await;
            }
            // An empty window has no manifests, and so shows nothing about the origin.
            if !sent.is_empty() {
                backoff.record_success();
            }
            let _ = window_changes.changed().await;
        }
    }

    async fn upload_all(&self, sent: &mut SentManifests) -> Result<(), RequestError> {
        let (manifests, window) = self.render();
        // The master playlist names the other playlists, so it is sent only once they are there.
        let (master, others) = manifests.into_iter().partition(|(path, _)| path == MASTER_PLAYLIST);
        let mut failures = self.upload_changed(others, sent).await;
        let has_all_playlists = !failures.iter().any(|(path, _)| path.ends_with(".m3u8"));
        if has_all_playlists {
            failures.extend(self.upload_changed(master, sent).await);
        }
        if let Some((_, error)) = failures.into_iter().next() {
            return Err(error);
        }
        *self.published.lock() = window;
        Ok(())
    }

    /// Each manifest's path and text, and the window that they describe.
    fn render(&self) -> (Vec<(String, String)>, PublishedWindow) {
        let cursor = self.cursor.get();
        let window = &cursor.window;
        // An ended MPD is never written again, so it gets its final form, which starts at zero.
        let now = if window.has_ended() { Time::MAX } else { SystemTime::now().into() };
        let published = PublishedWindow {
            first_number: window.first_number(),
            last_number: window.last_number(),
            newest_start: cursor.newest_start,
        };
        (manifest::all(window, self.client.settings.naming, now), published)
    }

    /// Uploads them side by side, and returns the path and the error of each that failed.
    async fn upload_changed(
        &self,
        manifests: Vec<(String, String)>,
        sent: &mut SentManifests,
    ) -> Vec<(String, RequestError)> {
        let generation = self.client.health.generation();
        let mut uploads = Vec::new();
        for (path, text) in manifests {
            let version = ManifestVersion { text, generation };
            if sent.get(&path) != Some(&version) {
                uploads.push((Upload::new(path, None, Body::from_bytes(version.text.clone())), version));
            }
        }
        let results = join_all(uploads.iter().map(|(upload, _)| self.client.upload(upload))).await;
        let mut failures = Vec::new();
        for ((upload, version), result) in uploads.into_iter().zip(results) {
            match result {
                Ok(()) => {
                    sent.insert(upload.path, version);
                }
                Err(error) => failures.push((upload.path, error)),
            }
        }
        failures
    }
}

/// What the manifests say of the delivered segments of one group.
pub(super) fn window_entries(delivered: &[SpooledSegment]) -> Vec<WindowEntry> {
    delivered.iter().filter(|segment| segment.rendition().role().is_cmaf()).map(window_entry).collect()
}

fn window_entry(segment: &SpooledSegment) -> WindowEntry {
    let rendition @ Rendition { name, init } = segment.rendition();
    // For the I-frame playlist.
    let keyframe_end = if rendition.role() == TrackRole::Video {
        segment.first_chunk().and_then(|chunk| init.keyframe_end(&chunk))
    } else {
        None
    };
    WindowEntry::new(name, init, segment.extent(), keyframe_end)
}
