//! The live upload: sends the segment groups oldest first, a few at a time, and advances the cursor
//! over them in order.

use std::collections::VecDeque;
use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::future::join_all;
use futures_util::stream::FuturesOrdered;
use moofcast_common::LogThrottle;
use moofcast_packager::Time;
use tokio::time::Instant;

use super::client::OriginClient;
use super::cursor::CursorStore;
use super::manifests::{ManifestUploader, window_entries};
use super::retry::Retrier;
use super::segment::{SegmentUploader, UploadOutcome};
use super::status::DeliveryStats;
use crate::logging::LOG_INTERVAL;
use crate::spool::{SegmentGroup, Spool, SpooledSegment};
use crate::transport::RequestError;

/// It bounds what a backlog costs in memory. It does not apply while the oldest group is still open.
const MAX_GROUPS_IN_FLIGHT: usize = 4;
/// This many of the newest groups are never skipped, even if they are longer than the window.
const LIVE_EDGE_GROUPS: u64 = 3;

pub(super) struct LiveUpload {
    spool: Arc<Spool>,
    client: Arc<OriginClient>,
    cursor: Arc<CursorStore>,
    stats: Arc<DeliveryStats>,
    /// With `put`.
    manifests: Option<Arc<ManifestUploader>>,
    retrier: Retrier,
    set_aside_log: LogThrottle<Instant>,
}

struct UploadedGroup {
    group: Arc<SegmentGroup>,
    outcomes: Vec<(SpooledSegment, UploadOutcome)>,
}

impl LiveUpload {
    pub(super) fn new(
        spool: &Arc<Spool>,
        client: &Arc<OriginClient>,
        cursor: &Arc<CursorStore>,
        segments: &Arc<SegmentUploader>,
        stats: &Arc<DeliveryStats>,
        manifests: Option<Arc<ManifestUploader>>,
    ) -> Self {
        Self {
            spool: spool.clone(),
            client: client.clone(),
            cursor: cursor.clone(),
            stats: stats.clone(),
            manifests,
            retrier: Retrier::new(client.clone(), segments.clone()),
            set_aside_log: LogThrottle::new(LOG_INTERVAL),
        }
    }

    pub(super) async fn run(&self) {
        let mut live_edge = self.spool.watch_live_edge();
        // The groups that are being uploaded, and their uploads, in the same order.
        let mut in_flight: VecDeque<Arc<SegmentGroup>> = VecDeque::new();
        let mut uploads = FuturesOrdered::new();
        // At most one group is being loaded. Its future is kept here, so that no other event restarts it.
        let mut loading = FuturesOrdered::new();
        let mut next_to_load = self.cursor.get().next;
        loop {
            let newest_start = *live_edge.borrow_and_update();
            let has_skipped = self.skip_to_window(newest_start);
            if has_skipped || in_flight.front().is_some_and(|oldest| self.is_stuck_and_dropped(oldest)) {
                // Cancel all that is under way, and start again from the cursor.
                in_flight.clear();
                uploads = FuturesOrdered::new();
                loading = FuturesOrdered::new();
                next_to_load = self.cursor.get().next;
            }
            if let Some(next) = self.spool.first_from(next_to_load)
                && loading.is_empty()
                && self.may_start(next.number, &in_flight)
            {
                loading.push_back(self.spool.load(next.number));
                next_to_load = next.number + 1;
            }
            tokio::select! {
                biased;
                Some(uploaded) = uploads.next() => {
                    in_flight.pop_front();
                    self.complete(uploaded);
                }
                Some(loaded) = loading.next() => {
                    if let Some(group) = loaded {
                        in_flight.push_back(group.clone());
                        uploads.push_back(self.upload_group(group));
                    }
                }
                _ = live_edge.changed() => {}
            }
        }
    }

    /// A new track set, or a new presentation, waits until all before it has been uploaded.
    fn may_start(&self, number: u64, in_flight: &VecDeque<Arc<SegmentGroup>>) -> bool {
        let (Some(oldest), Some(newest)) = (in_flight.front(), in_flight.back()) else { return true };
        let has_room = in_flight.len() < MAX_GROUPS_IN_FLIGHT || !oldest.is_sealed();
        has_room
            && !newest.ends_presentation()
            && self.spool.header(number).is_some_and(|header| header.track_set == newest.header.track_set)
    }

    /// With `put`, leaves the groups that have fallen out of the window to the backfill, so that viewers
    /// are back at once. Returns whether it has.
    fn skip_to_window(&self, live_edge: Time) -> bool {
        let Some(manifests) = &self.manifests else { return false };
        let window = manifests.window_duration();
        // An origin that is up may lag further, or a slow one would never finish a group.
        let max_lag = if self.client.health.is_up() { window + window } else { window };
        self.cursor.maybe_update(|cursor| {
            if self.first_lagging(cursor.next, live_edge, max_lag).is_none() {
                return false;
            }
            while let Some(number) = self.first_lagging(cursor.next, live_edge, window) {
                cursor.skip(number);
            }
            true
        })
    }

    /// The number of the first group from `number` on, if it is more than `max_lag` behind the live edge.
    fn first_lagging(&self, number: u64, live_edge: Time, max_lag: Time) -> Option<u64> {
        let group = self.spool.first_from(number)?;
        let is_at_live_edge = self.spool.first_from(group.number + LIVE_EDGE_GROUPS).is_none();
        if live_edge - group.start > max_lag && !is_at_live_edge { Some(group.number) } else { None }
    }

    /// Whether the origin is down, and the spool has meanwhile dropped the group and counted it as lost.
    fn is_stuck_and_dropped(&self, group: &SegmentGroup) -> bool {
        self.spool.header(group.header.number).is_none() && !self.client.health.is_up()
    }

    async fn upload_group(&self, group: Arc<SegmentGroup>) -> UploadedGroup {
        let track_set = &group.header.track_set;
        let tracks = self.client.settings.tracks(track_set).into_iter();
        let segments = tracks.map(|track| SpooledSegment::new(self.spool.clone(), group.clone(), track));
        let outcomes = join_all(segments.map(|segment| self.upload_segment(segment))).await;
        group.wait_until_sealed().await;
        if group.ends_presentation() {
            self.retrier.send_end_of_stream(track_set).await;
        }
        UploadedGroup { group, outcomes }
    }

    async fn upload_segment(&self, segment: SpooledSegment) -> (SpooledSegment, UploadOutcome) {
        let outcome = self.retrier.upload_with_retry(&segment).await;
        if matches!(outcome, UploadOutcome::Delivered) {
            self.stats.record_delivery(&segment);
        }
        (segment, outcome)
    }

    /// Advances the cursor past a group, and has the manifests list what was delivered.
    fn complete(&self, UploadedGroup { group, outcomes }: UploadedGroup) {
        let mut delivered = Vec::new();
        let mut set_aside_tracks = Vec::new();
        for (segment, outcome) in outcomes {
            match outcome {
                UploadOutcome::Empty => {}
                UploadOutcome::Delivered => delivered.push(segment),
                UploadOutcome::Failed(error) => {
                    self.log_set_aside(&segment, &error);
                    self.stats.record_set_aside(error);
                    set_aside_tracks.push(segment.track);
                }
            }
        }
        // This parses each video segment's first chunk, so it is done before the cursor is locked.
        let to_list = self.manifests.as_ref().map(|manifests| (manifests, window_entries(&delivered)));
        // One update, so that no saved cursor has passed a group that its window lacks.
        self.cursor.update(|cursor| {
            cursor.complete(group.header.number, set_aside_tracks);
            if let Some((manifests, entries)) = to_list {
                manifests.add_to_window(cursor, &group, entries);
            }
        });
    }

    fn log_set_aside(&self, segment: &SpooledSegment, error: &RequestError) {
        let Some(suppressed) = self.set_aside_log.admit("set aside", Instant::now()) else { return };
        let origin = &self.client.settings.name;
        let number = segment.number();
        let track = &segment.rendition().name;
        tracing::error!(
            %origin, segment = number, %track,
            "set aside segment {number} of {track} for origin {origin}: {error}{suppressed}"
        );
    }
}
