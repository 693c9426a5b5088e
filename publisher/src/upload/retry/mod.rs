//! Retries a live upload that failed.
//!
//! | file | job |
//! | --- | --- |
//! | `retrier.rs` | the loop of attempts |
//! | `policy.rs` | whether to retry a segment, try a newer one, or set it aside |
//! | `backoff.rs` | how long to wait between attempts, also at a manifest |
//! | `queue.rs` | which of a track's segments has the next attempt |
//!
//! A segment that is set aside is retried by `backfill`. `composition` paces its own retries, since they
//! must not count the origin as down.

mod backoff;
mod policy;
mod queue;
mod retrier;

pub(super) use self::backoff::Backoff;
pub(super) use self::retrier::Retrier;
