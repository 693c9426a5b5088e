//! Tests of the whole product, through its command and its routes. They link as one binary.
#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking, as the test does")]

mod api;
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
mod sound;
mod sources;
mod stored;
mod support;
