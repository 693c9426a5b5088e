//! The retry loops of the live upload: for a segment, and for the end of a stream.

use std::collections::BTreeMap;
use std::sync::Arc;

use moofcast_packager::{Name, TrackSet};
use parking_lot::Mutex;

use super::backoff::Backoff;
use super::policy::{AttemptResult, RetryDecision, RetryPolicy};
use super::queue::TrackQueue;
use crate::spool::SpooledSegment;
use crate::transport::{FailureCause, Upload};
use crate::upload::client::OriginClient;
use crate::upload::segment::{SegmentUploader, TrackProgress, UploadOutcome};

/// An end of stream is given up after this many error responses. An outage does not count.
const MAX_END_OF_STREAM_ERRORS: u32 = 10;

pub(crate) struct Retrier {
    client: Arc<OriginClient>,
    segments: Arc<SegmentUploader>,
    queues: Mutex<BTreeMap<Name, TrackQueue>>,
}

impl Retrier {
    pub(crate) fn new(client: Arc<OriginClient>, segments: Arc<SegmentUploader>) -> Self {
        Self { client, segments, queues: Mutex::default() }
    }

    /// Tries until the origin accepts the segment, or the policy sets it aside.
    pub(crate) async fn upload_with_retry(&self, segment: &SpooledSegment) -> UploadOutcome {
        let number = segment.number();
        let name = &segment.rendition().name;
        let ticket = self.queues.lock().entry(name.clone()).or_default().join(number);
        if !segment.wait_for_samples().await {
            return UploadOutcome::Empty;
        }
        let mut backoff = Backoff::new(&self.client);
        let mut policy = RetryPolicy::default();
        loop {
            ticket.wait_for_turn().await;
            let mut track = self.segments.lock_live_track(name).await;
            let Err(error) = self.segments.upload_live(&mut track, segment).await else {
                backoff.record_success();
                return UploadOutcome::Delivered;
            };
            // An attempt out of turn only tests the origin, and does not count against this segment.
            let was_out_of_turn = ticket.end_promotion();
            if was_out_of_turn {
                continue;
            }
            match policy.decide(&self.attempt_result(segment, &track, error.cause)) {
                RetryDecision::Retry => {}
                RetryDecision::TryNewerSegment => ticket.promote_newest(),
                RetryDecision::SetAside => {
                    track.newest_set_aside = number;
                    return UploadOutcome::Failed(error);
                }
            }
            drop(track);
            backoff.wait_after_failure(&format!("segment {number} of {name}"), error).await;
        }
    }

    fn attempt_result(
        &self,
        segment: &SpooledSegment,
        track: &TrackProgress,
        cause: FailureCause,
    ) -> AttemptResult {
        let number = segment.number();
        let health = self.client.health.snapshot();
        let track_count = self.client.settings.tracks(&segment.group.header.track_set).len();
        AttemptResult {
            cause,
            newest_request: health.newest_request,
            newest_accepted_request: health.newest_accepted_request,
            this_track_is_ahead: track.newest_delivered > number,
            any_track_is_ahead: self.segments.newest_delivered() > number,
            all_tracks_are_failing: health.retrying >= track_count,
            previous_segment_was_set_aside: track.newest_set_aside + 1 == number,
        }
    }

    /// Tells the origin that the presentation is over. The next one begins with its init segments.
    pub(crate) async fn send_end_of_stream(&self, track_set: &TrackSet) {
        for upload in self.segments.protocol.end_of_stream(track_set) {
            self.upload_end_of_stream(&upload).await;
        }
        self.client.health.start_new_generation();
    }

    async fn upload_end_of_stream(&self, upload: &Upload) {
        let mut backoff = Backoff::new(&self.client);
        let mut error_responses = 0;
        while let Err(error) = self.client.upload(upload).await {
            if !error.cause.is_outage() {
                error_responses += 1;
            }
            if error_responses == MAX_END_OF_STREAM_ERRORS {
                let origin = &self.client.settings.name;
                tracing::warn!("origin {origin} did not accept the end of the stream: {error}");
                return;
            }
            backoff.wait_after_failure("the end of the stream", error).await;
        }
    }
}
