//! The origin through its routes, on a stepped clock and a real folder.
#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking, as the test does")]

// Helpers.
mod encoder;
mod harness;
mod j124_streams;
mod real_time;

mod back_channel;
mod commit;
mod golden;
mod j124_files;
mod j124_live;
mod long_post;
mod low_latency;
mod playback;
mod recording;
mod redundant_pair;
mod store;
mod targets;
mod validation;
