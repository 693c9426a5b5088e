//! The backfill: uploads the groups that the live upload skipped, and retries the segments that it set aside.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use moofcast_packager::Time;
use tokio::time::sleep;

use super::client::OriginClient;
use super::cursor::{CursorStore, Missing};
use super::segment::{SegmentUploader, UploadOutcome};
use super::status::DeliveryStats;
use crate::spool::{GroupHeader, Spool, SpooledSegment};

const SKIPPED_RETRY_INTERVAL: Duration = Duration::from_millis(500);
const REJECTED_RETRY_INTERVAL: Duration = Duration::from_secs(10);
/// The backfill waits while the live upload has more groups than this to send.
const MAX_LIVE_BACKLOG_GROUPS: u64 = 2;

pub(super) struct Backfill {
    spool: Arc<Spool>,
    client: Arc<OriginClient>,
    cursor: Arc<CursorStore>,
    segments: Arc<SegmentUploader>,
    stats: Arc<DeliveryStats>,
    retention: Option<Time>,
}

impl Backfill {
    pub(super) fn new(
        spool: &Arc<Spool>,
        client: &Arc<OriginClient>,
        cursor: &Arc<CursorStore>,
        segments: &Arc<SegmentUploader>,
        stats: &Arc<DeliveryStats>,
        retention: Option<Time>,
    ) -> Self {
        Self {
            spool: spool.clone(),
            client: client.clone(),
            cursor: cursor.clone(),
            segments: segments.clone(),
            stats: stats.clone(),
            retention,
        }
    }

    pub(super) async fn run(&self) {
        tokio::join!(
            self.retry_in_turn(Missing::is_skipped, SKIPPED_RETRY_INTERVAL),
            self.retry_in_turn(Missing::is_rejected, REJECTED_RETRY_INTERVAL),
        );
    }

    /// Cycles through the missing groups of one kind: at full speed while that makes progress, and
    /// otherwise one in each `interval`.
    async fn retry_in_turn(&self, is_wanted: fn(&Missing) -> bool, interval: Duration) {
        let mut search_from = 0;
        loop {
            self.expire();
            let next = self.cursor.get().next_missing(search_from, is_wanted);
            let mut has_progressed = false;
            if let Some((number, missing)) = next
                && self.is_live_upload_keeping_up()
            {
                search_from = number + 1;
                has_progressed = self.retry_group(number, &missing).await;
            }
            if !has_progressed {
                sleep(interval).await;
            }
        }
    }

    fn is_live_upload_keeping_up(&self) -> bool {
        let has_transient_error =
            self.client.health.snapshot().error.is_some_and(|error| !error.cause.is_rejection());
        !has_transient_error
            && self.spool.first_from(self.cursor.get().next + MAX_LIVE_BACKLOG_GROUPS).is_none()
    }

    /// Makes one attempt at each missing segment. Returns whether the group has been delivered, or has
    /// gone from skipped to rejected.
    async fn retry_group(&self, number: u64, missing: &Missing) -> bool {
        let Some(group) = self.spool.load(number).await else { return false };
        let segments: Vec<SpooledSegment> = self
            .missing_tracks(&group.header, missing)
            .into_iter()
            .map(|track| SpooledSegment::new(self.spool.clone(), group.clone(), track))
            .collect();
        let outcomes = join_all(segments.iter().map(|segment| self.segments.upload_backfill(segment))).await;

        // An outage says nothing about the group, which stays skipped and is sent again whole.
        let is_outage =
            |outcome: &_| matches!(outcome, UploadOutcome::Failed(error) if error.cause.is_outage());
        if missing.is_skipped() && outcomes.iter().any(is_outage) {
            return false;
        }
        let mut set_aside_tracks = Vec::new();
        for (segment, outcome) in segments.iter().zip(outcomes) {
            match outcome {
                UploadOutcome::Empty => {}
                UploadOutcome::Delivered => self.stats.record_delivery(segment),
                UploadOutcome::Failed(error) => {
                    self.stats.record_set_aside(error);
                    set_aside_tracks.push(segment.track);
                }
            }
        }
        let has_progressed = set_aside_tracks.is_empty() || missing.is_skipped();
        self.cursor.update(|cursor| cursor.complete(number, set_aside_tracks));
        has_progressed
    }

    /// Gives up the missing groups that the spool has dropped, and those that retention would delete at once.
    fn expire(&self) {
        let live_edge = self.spool.live_edge();
        self.cursor.maybe_update(|cursor| {
            let count_before = cursor.missing.len();
            while let Some(oldest) = cursor.missing.first_entry() {
                if let Some(header) = self.spool.header(*oldest.key()) {
                    let is_expired =
                        self.retention.is_some_and(|retention| live_edge - header.start > retention);
                    if !is_expired {
                        break;
                    }
                    self.client
                        .metrics
                        .expired
                        .inc_by(self.missing_tracks(&header, oldest.get()).len() as u64);
                    self.spool.record_expired(&self.client.settings.name, header.number);
                }
                oldest.remove();
            }
            cursor.missing.retain(|&number, _| self.spool.header(number).is_some());
            cursor.missing.len() < count_before
        });
    }

    fn missing_tracks(&self, header: &GroupHeader, missing: &Missing) -> Vec<usize> {
        let mut tracks = self.client.settings.tracks(&header.track_set);
        tracks.retain(|&track| missing.includes(track));
        tracks
    }
}
