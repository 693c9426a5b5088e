//! What the packager writes, as parsers that we did not write read it; and what it does with damage.
#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking, as the test does")]

mod boxes;
mod damage;
mod j124_files;
mod join;
mod low_latency;
mod manifests;
mod presentation;
mod readers;
mod resume;
mod roles;
mod scenarios;
