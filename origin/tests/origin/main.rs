//! The origin through its routes, on a stepped clock and a real folder.
#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking, as the test does")]

mod back_channel;
mod encoder;
mod files;
mod golden;
mod guards;
mod harness;
mod headers;
mod listing;
mod live;
mod long_post;
mod low_latency;
mod pair;
mod recording;
mod serving;
mod store;
