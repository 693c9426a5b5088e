//! From fragments to origins: the spool, retries and protocols.
//!
//! The calling rule: give a [`Publisher`] every output of the packager, in order. It never makes
//! the caller wait. A *row* is the segments of all tracks that share a number; the spool keeps
//! each row until every origin's courier has delivered it.

mod back_channel;
mod delivery;
mod error;
mod metrics;
mod probe;
mod publisher;
mod secret;
mod settings;
#[cfg(test)]
mod simulation;
mod spool;
mod state_dir;
mod throttle;
mod transport;

pub use back_channel::Reaction;
pub use delivery::{Composition, OriginStatus};
pub use error::Error;
pub use probe::{ProbeError, probe};
pub use publisher::{Publisher, Status};
pub use secret::Secret;
pub use settings::{Credentials, Destination, Http, Origin, Protocol, S3, SpoolLimits, Tls};
pub use spool::{Fate, Mark, SpoolStatus};
pub use state_dir::StateDir;
pub use transport::{Caller, Cause, Fault};
