//! Decides what follows a failed attempt at a segment. No I/O.
//!
//! When the whole origin is failing, the segment is retried for as long as that takes. When only this
//! segment or this track is failing, the segment is set aside, so that it does not block the channel.

use crate::transport::FailureCause;

/// A segment is set aside after this many rejections in a row.
const MAX_REJECTIONS: u32 = 3;
/// Each time this many more attempts have failed, a newer segment gets an attempt.
const FAILURES_BEFORE_TRYING_NEWER: u32 = 8;
/// The first segment of a track that fails alone is set aside after this many errors in a row.
const MAX_TRACK_ERRORS: u32 = 16;

#[derive(Debug, PartialEq)]
pub(super) enum RetryDecision {
    Retry,
    /// Give the track's newest segment one attempt first, to see whether it fares better.
    TryNewerSegment,
    /// Leave a gap in the manifests, and leave the segment to the backfill.
    SetAside,
}

/// What is known after a failed attempt.
pub(super) struct AttemptResult {
    pub cause: FailureCause,
    /// The number of the origin's latest media upload, and of the latest one that it accepted.
    pub newest_request: u64,
    pub newest_accepted_request: u64,
    /// Whether the origin has accepted a later segment of this track.
    pub this_track_is_ahead: bool,
    /// Whether it has accepted a later segment of any track.
    pub any_track_is_ahead: bool,
    /// Whether every track that the origin gets is being retried.
    pub all_tracks_are_failing: bool,
    pub previous_segment_was_set_aside: bool,
}

/// The failures of one segment.
#[derive(Default)]
pub(super) struct RetryPolicy {
    /// The failures that may be this segment's own.
    failures: u32,
    /// How many of the latest `failures` in a row were rejections.
    consecutive_rejections: u32,
    /// The origin's `newest_request` when `failures` last rose.
    request_at_last_failure: Option<u64>,
    /// Error responses in a row while this track was failing alone. The other tracks may have run out of
    /// segments to send, so these count even if the origin has accepted nothing in between.
    consecutive_track_errors: u32,
}

impl RetryPolicy {
    pub(super) fn decide(&mut self, attempt: &AttemptResult) -> RetryDecision {
        if attempt.track_fails_alone() {
            self.consecutive_track_errors += 1;
            // Only the first segment of a failing track is given many attempts.
            if attempt.previous_segment_was_set_aside || self.consecutive_track_errors >= MAX_TRACK_ERRORS {
                return RetryDecision::SetAside;
            }
        } else {
            self.consecutive_track_errors = 0;
        }

        if !self.may_be_this_segments_failure(attempt) {
            return RetryDecision::Retry;
        }
        self.count_failure(attempt);
        let newer_fared_better = self.failures > FAILURES_BEFORE_TRYING_NEWER && attempt.this_track_is_ahead;
        if self.consecutive_rejections >= MAX_REJECTIONS || newer_fared_better {
            RetryDecision::SetAside
        } else if self.failures.is_multiple_of(FAILURES_BEFORE_TRYING_NEWER) {
            RetryDecision::TryNewerSegment
        } else {
            RetryDecision::Retry
        }
    }

    /// After the first, a failure counts only if the origin has accepted something else since the last.
    fn may_be_this_segments_failure(&self, attempt: &AttemptResult) -> bool {
        let accepts_other_uploads =
            self.request_at_last_failure.is_none_or(|request| attempt.newest_accepted_request > request);
        accepts_other_uploads && attempt.cause != FailureCause::Unavailable
    }

    fn count_failure(&mut self, attempt: &AttemptResult) {
        self.failures = self.failures.saturating_add(1);
        self.request_at_last_failure = Some(attempt.newest_request);
        if attempt.cause.is_rejection() {
            self.consecutive_rejections += 1;
        } else {
            self.consecutive_rejections = 0;
        }
    }
}

impl AttemptResult {
    /// Whether the origin answered this track with an error, while another track gets through.
    fn track_fails_alone(&self) -> bool {
        !self.cause.is_outage() && self.any_track_is_ahead && !self.all_tracks_are_failing
    }
}
