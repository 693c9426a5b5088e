//! The benchmarks and the soak, as one binary. Arguments name the parts to run; with none, all but the
//! soak run. `docs/performance.md` has the methods and the figures.
#![allow(clippy::unwrap_used, reason = "it fails by panicking, as the tests do whose helpers it shares")]

mod backlog;
mod growth;
mod inputs;
mod meter;
mod peers;
mod players;
mod recovery;
mod restart;
mod soak;
#[allow(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../tests/product/support/mod.rs"]
mod support;
mod viewers;

use std::process::ExitCode;

/// Prints its figures, and returns whether they meet its goals.
type Benchmark = fn() -> bool;

const PARTS: [(&str, Benchmark); 12] = [
    ("delay", peers::delay),
    ("copy", peers::cost_of_a_copy),
    ("package", peers::package),
    ("ladder", peers::ladder),
    ("loss", peers::loss),
    ("growth", growth::measure),
    ("backlog", backlog::measure),
    ("viewers", viewers::measure),
    ("players", players::measure),
    ("recovery", recovery::measure),
    ("restart", restart::measure),
    ("soak", soak::run),
];

fn main() -> ExitCode {
    if backlog::run_as_child() {
        return ExitCode::SUCCESS;
    }
    let named: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    if let Some(unknown) = named.iter().find(|name| PARTS.iter().all(|(known, _)| known != name)) {
        eprintln!("there is no part {unknown}; there are {}", PARTS.map(|(name, _)| name).join(", "));
        return ExitCode::from(2);
    }
    let load = std::fs::read_to_string("/proc/loadavg").unwrap();
    println!("load average at the start: {}", load.split(' ').next().unwrap());
    let is_wanted =
        |name: &str| if named.is_empty() { name != "soak" } else { named.iter().any(|n| n == name) };
    let mut missed = Vec::new();
    for (name, part) in PARTS.into_iter().filter(|(name, _)| is_wanted(name)) {
        println!("\n== {name}");
        if !part() {
            missed.push(name);
        }
    }
    if missed.is_empty() {
        return ExitCode::SUCCESS;
    }
    println!("\nshort of a goal: {}", missed.join(", "));
    ExitCode::FAILURE
}
