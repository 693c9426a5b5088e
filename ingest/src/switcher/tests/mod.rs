//! The switcher's decisions on a stepped clock, with simulated inputs and the ladder's fake payload.
//! Only `stop` runs the real threads.
//!
//! A track's sources are spelt as letters: `M` is main, `B` the backup, `S` the slate and `-` silence.

mod channel;
mod clock_steps;
mod copy;
mod drift;
mod failover;
mod feed;
mod files;
mod pinning;
mod start;
mod stop;
