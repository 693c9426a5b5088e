//! The built-in origin's latency in real players, how soon it recovers, and what many viewers cost it.
//! An argument, `latency`, `recovery` or `viewers`, runs only that part. docs/origin.md has the method.
#![allow(clippy::unwrap_used, reason = "it fails by panicking, as the tests do whose helpers it shares")]

mod latency;
mod recovery;
#[allow(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../../tests/product/support/mod.rs"]
mod support;
mod viewers;

use std::process::ExitCode;

fn main() -> ExitCode {
    let only = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let load = std::fs::read_to_string("/proc/loadavg").unwrap();
    println!("load average at the start: {}", load.split(' ').next().unwrap());
    let parts = [
        ("latency", latency::measure as fn() -> bool),
        ("recovery", recovery::measure),
        ("viewers", viewers::measure),
    ];
    let wanted = parts.iter().filter(|(name, _)| only.as_ref().is_none_or(|only| only == name));
    let misses = wanted.filter(|(_, meets_its_goal)| !meets_its_goal()).count();
    if misses == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
