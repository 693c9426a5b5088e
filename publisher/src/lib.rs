//! From fragments to origins: the spool, retries and protocols.
//!
//! The calling rule: give a [`Publisher`] every output of the packager, in order. It never makes
//! the caller wait. A *row* is the segments of all tracks that share a number; the spool keeps
//! each row until every origin's courier has delivered it.

mod back_channel;
mod compat;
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
mod upload;

pub use back_channel::FeedbackAction;
#[expect(deprecated)]
pub use compat::{Caller, Cause, Composition, Fate, Fault, Http, Mark, Origin, Reaction, S3, Status, Tls};
pub use error::Error;
pub use probe::{ProbeError, probe};
pub use publisher::{Publisher, PublisherStatus};
pub use secret::Secret;
pub use settings::{
    Credentials, Destination, HttpSettings, OriginSettings, Protocol, S3Settings, SpoolLimits, TlsSettings,
};
pub use spool::{DeliveryState, HighWaterMark, SpoolStatus};
pub use state_dir::StateDir;
pub use transport::{ApiClient, FailureCause, RequestError};
pub use upload::{CompositionBundle, OriginStatus};
