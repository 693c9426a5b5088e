//! What is wrong with an input, for its status and the log.

use moofcast_common::LogThrottle;
use moofcast_packager::Time;

/// Video that has no keyframe for this long is a fault.
pub(super) const KEYFRAME_TIMEOUT: Time = Time::from_secs(5);
pub(super) const NO_KEYFRAMES: &str =
    "its video has no keyframes to start from; have the sender make one every 2 s";
/// The same message is logged at most this often.
const LOG_INTERVAL: Time = Time::from_secs(60);

pub(super) struct InputFaults {
    input: &'static str,
    /// Without its secrets.
    uri: String,
    /// What is wrong with a source that is open.
    fault: Option<String>,
    /// Why the source was last closed, until it delivers frames again.
    closed_by: Option<String>,
    throttle: LogThrottle<Time>,
}

impl InputFaults {
    pub(super) fn new(input: &'static str, uri: String) -> Self {
        Self { input, uri, fault: None, closed_by: None, throttle: LogThrottle::new(LOG_INTERVAL) }
    }

    /// What the status shows.
    pub(super) fn current(&self) -> Option<&str> {
        self.fault.as_deref().or(self.closed_by.as_deref())
    }

    pub(super) fn has_fault(&self) -> bool {
        self.fault.is_some()
    }

    pub(super) fn set(&mut self, fault: &str, now: Time) {
        self.log(fault, now);
        self.fault = Some(fault.to_owned());
    }

    /// An earlier fault is likely the cause of this one, so it stays, and is logged again.
    pub(super) fn set_unless_any(&mut self, fault: &str, now: Time) {
        let kept = self.fault.take();
        self.set(kept.as_deref().unwrap_or(fault), now);
    }

    pub(super) fn clear(&mut self) {
        self.fault = None;
    }

    pub(super) fn clear_if(&mut self, fault: &str) {
        if self.fault.as_deref() == Some(fault) {
            self.clear();
        }
    }

    /// A fault that came before says more than the error that closed the source, so the status keeps it.
    pub(super) fn note_closed(&mut self, error: String, now: Time) {
        self.log(&error, now);
        self.closed_by = Some(self.fault.take().unwrap_or(error));
    }

    pub(super) fn note_reopened(&mut self) {
        self.closed_by = None;
    }

    fn log(&self, text: &str, now: Time) {
        if self.throttle.admit(text, now).is_some() {
            tracing::warn!(input = self.input, "{}: {text}", self.uri);
        }
    }
}
