//! Retries a failed upload.

pub(super) mod policy;
pub(super) mod queue;
