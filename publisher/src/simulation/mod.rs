//! Tests of a whole publisher, with its real spool, between a fake encoder and fake origins, on Tokio's
//! simulated clock.
#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking, as the test does")]

mod crashes;
mod encoder;
mod golden;
mod harness;
mod origin;
mod outages;
mod random;
mod reloads;
