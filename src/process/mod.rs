//! The process itself: its memory, its runtime and signals, systemd, and its exit status.

pub mod allocator;
pub mod exit;
pub mod runtime;
pub mod socket_store;
pub mod systemd;
