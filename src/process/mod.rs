//! The process itself: its memory, log, runtime and signals, systemd, and its exit status.

pub(crate) mod allocator;
pub(crate) mod exit;
pub(crate) mod logging;
pub(crate) mod runtime;
pub(crate) mod socket_store;
pub(crate) mod systemd;
