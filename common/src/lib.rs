//! What several crates need and is no part of media: log throttling, metrics, atomic files and PEM.
//!
//! It is for this workspace alone, and no other crate re-exports it.

pub mod fs;
mod log_throttle;
mod metrics;
pub mod pem;

pub use log_throttle::{LogThrottle, Suppressed};
pub use metrics::register;
