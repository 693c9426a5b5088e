//! Uploads the packager's segments to origins, and spools them until each origin has acknowledged them.
//!
//! The calling rule: give a [`Publisher`] every output of the packager, in order. It never makes
//! the caller wait. A *segment group* is the segments of all tracks that share a number.
//!
//! Each folder imports only from those above it in this list:
//!
//! | folder | job |
//! | --- | --- |
//! | `spool` | holds each segment group, in memory and on disk, until every origin has it |
//! | `transport` | makes one request, once: over HTTP, to S3, or to a folder |
//! | `upload` | one uploader for each origin: what to send, in which order, and when to retry |

mod back_channel;
mod compat;
mod error;
mod logging;
mod metrics;
mod probe;
mod publisher;
mod secret;
mod settings;
#[cfg(test)]
mod simulation;
mod spool;
mod state_dir;
mod transport;
mod upload;

pub use back_channel::FeedbackAction;
pub use compat::*;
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
