//! Tests of the whole product, through its command and its routes. They link as one binary.
#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking, as the test does")]

mod backchannel;
mod channel;
mod command_line;
mod copy;
mod endurance;
mod failover;
mod inspect;
mod j124;
mod ladder;
mod low_latency;
mod origin;
mod outages;
mod package;
mod playback;
mod protocols;
mod repairs;
mod restarts;
mod signal;
mod sound;
mod sources;
mod stored;
mod support;
