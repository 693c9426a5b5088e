//! Tests of the whole product, through its command line and its HTTP routes. They link as one binary.
//!
//! `make test` runs the quick cases, and at least one real-time case of each area. The slow ones are
//! marked `#[ignore]`, and `make test-long` runs them.
#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking, as the test does")]

mod api;
mod audio;
mod backchannel;
mod captions;
mod channel;
mod command_line;
mod composition;
mod console;
mod copy;
mod endurance;
mod failover;
mod filler;
mod hevc;
mod iframes;
mod inputs;
mod inspect;
mod install;
mod j124;
mod ladder;
mod low_latency;
mod monitoring;
mod nginx;
mod origin;
mod outages;
mod package;
mod playback;
mod players;
mod protocols;
mod reloads;
mod repairs;
mod restarts;
mod service;
mod signal;
mod stored;
mod support;
