//! Decides whether a failure is the origin's, to be waited out, or one segment's, to be got past.

use crate::transport::FailureCause;

/// A refusal is believed the third time.
const REFUSALS: u32 = 3;
/// How many other failures it takes before a later segment gets a try.
const FAILURES: u32 = 8;

#[derive(Debug, PartialEq)]
pub(crate) enum Verdict {
    TryAgain,
    /// Let a later segment of the track have one attempt, to see whether it fares better.
    GiveWay,
    /// List a gap, and try again at intervals.
    SetAside,
}

/// What is known after a failed attempt.
pub(crate) struct Evidence {
    pub cause: FailureCause,
    /// How many requests have begun, and the latest one that the origin took.
    pub requests: u64,
    pub newest_accepted: u64,
    /// Whether the origin has taken a later segment of this track.
    pub is_overtaken: bool,
    /// Whether it has taken a later segment of any track.
    pub others_are_ahead: bool,
    /// Whether every track that the origin gets is failing.
    pub all_are_failing: bool,
    /// Whether the segment before this one was set aside.
    pub follows_failure: bool,
}

/// One segment's record. Only a failure counts before which the origin took something else.
#[derive(Default)]
pub(crate) struct Patience {
    requests_at_last_count: Option<u64>,
    refusals: u32,
    failures: u32,
    /// Answers in a row while another track was ahead and not failing. That may have run
    /// out of rows to send, so these count though the origin has taken nothing since.
    lone_answers: u32,
}

impl Patience {
    pub fn judge(&mut self, evidence: Evidence) -> Verdict {
        let is_lone = evidence.cause.is_answer() && evidence.others_are_ahead && !evidence.all_are_failing;
        self.lone_answers = if is_lone { self.lone_answers + 1 } else { 0 };
        // A track that fails outright is given longer, but only for the first of its segments.
        if self.lone_answers >= if evidence.follows_failure { 1 } else { 2 * FAILURES } {
            return Verdict::SetAside;
        }

        let others_get_through =
            self.requests_at_last_count.is_none_or(|then| evidence.newest_accepted > then);
        if !others_get_through || evidence.cause == FailureCause::Unavailable {
            return Verdict::TryAgain;
        }
        self.requests_at_last_count = Some(evidence.requests);
        self.refusals = if evidence.cause.is_refusal() { self.refusals + 1 } else { 0 };
        self.failures = self.failures.saturating_add(1);
        if self.refusals >= REFUSALS || (self.failures > FAILURES && evidence.is_overtaken) {
            Verdict::SetAside
        } else if self.failures.is_multiple_of(FAILURES) {
            Verdict::GiveWay
        } else {
            Verdict::TryAgain
        }
    }
}
