//! One attempt to upload one segment, preceded by its init segment if the origin may lack that.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use moofcast_packager::{InitId, Name, Rendition};
use tokio::sync::{Mutex, OwnedMutexGuard};
use tokio::time::Instant;

use super::client::OriginClient;
use super::protocol::UploadProtocol;
use crate::spool::SpooledSegment;
use crate::transport::{Body, RequestError, Upload};

pub(super) struct SegmentUploader {
    client: Arc<OriginClient>,
    pub protocol: Arc<dyn UploadProtocol>,
    live_tracks: TrackLocks,
    /// Used only if the protocol lets the backfill run beside the live upload.
    backfill_tracks: TrackLocks,
    /// The highest segment number that has been delivered, of any track.
    newest_delivered: AtomicU64,
}

pub(super) enum UploadOutcome {
    /// The track has no samples in this group, so nothing was sent.
    Empty,
    Delivered,
    Failed(RequestError),
}

/// A lock for each track, which is held for a whole attempt. So a track has one request at a time.
#[derive(Default)]
struct TrackLocks(parking_lot::Mutex<BTreeMap<Name, Arc<Mutex<TrackProgress>>>>);

#[derive(Default)]
pub(super) struct TrackProgress {
    sent_init: Option<SentInit>,
    pub newest_delivered: u64,
    pub newest_set_aside: u64,
}

struct SentInit {
    id: InitId,
    /// The origin's health generation when the upload began.
    generation: u64,
    at: Instant,
}

impl SegmentUploader {
    pub(super) fn new(client: Arc<OriginClient>, protocol: Arc<dyn UploadProtocol>) -> Self {
        Self {
            client,
            protocol,
            live_tracks: TrackLocks::default(),
            backfill_tracks: TrackLocks::default(),
            newest_delivered: AtomicU64::new(0),
        }
    }

    pub(super) fn newest_delivered(&self) -> u64 {
        self.newest_delivered.load(Ordering::Relaxed)
    }

    pub(super) async fn lock_live_track(&self, track: &Name) -> OwnedMutexGuard<TrackProgress> {
        self.live_tracks.lock(track).await
    }

    /// `track` is from [`Self::lock_live_track`]. The caller keeps it while it decides on a retry.
    pub(super) async fn upload_live(
        &self,
        track: &mut TrackProgress,
        segment: &SpooledSegment,
    ) -> Result<(), RequestError> {
        self.protocol.announce(&segment.group.header.track_set).await?;
        self.upload(track, segment).await
    }

    pub(super) async fn upload_backfill(&self, segment: &SpooledSegment) -> UploadOutcome {
        if !segment.wait_for_samples().await {
            return UploadOutcome::Empty;
        }
        let locks =
            if self.protocol.allows_parallel_backfill() { &self.backfill_tracks } else { &self.live_tracks };
        let mut track = locks.lock(&segment.rendition().name).await;
        match self.upload(&mut track, segment).await {
            Ok(()) => UploadOutcome::Delivered,
            Err(error) => UploadOutcome::Failed(error),
        }
    }

    async fn upload(&self, track: &mut TrackProgress, segment: &SpooledSegment) -> Result<(), RequestError> {
        self.upload_init_if_needed(track, segment.rendition()).await?;
        self.protocol.upload_segment(segment).await?;
        track.newest_delivered = track.newest_delivered.max(segment.number());
        self.newest_delivered.fetch_max(segment.number(), Ordering::Relaxed);
        Ok(())
    }

    async fn upload_init_if_needed(
        &self,
        track: &mut TrackProgress,
        rendition: &Rendition,
    ) -> Result<(), RequestError> {
        let init = &rendition.init;
        let generation = self.client.health.generation();
        if let Some(sent) = &track.sent_init {
            let is_due =
                self.protocol.init_resend_interval().is_some_and(|interval| sent.at.elapsed() >= interval);
            if sent.id == init.id() && sent.generation == generation && !is_due {
                return Ok(());
            }
        }
        // If this upload fails or is cancelled, it is not known which init segment the origin has.
        track.sent_init = None;
        let body = Body::from_bytes(init.bytes().clone());
        let upload = Upload::new(self.protocol.init_path(rendition), Some(init.kind()), body);
        self.client.upload_media(&upload, rendition).await?;
        track.sent_init = Some(SentInit { id: init.id(), generation, at: Instant::now() });
        Ok(())
    }
}

impl TrackLocks {
    async fn lock(&self, track: &Name) -> OwnedMutexGuard<TrackProgress> {
        let lock = self.0.lock().entry(track.clone()).or_default().clone();
        lock.lock_owned().await
    }
}
