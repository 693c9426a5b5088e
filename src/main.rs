//! The `moofcast` command: options, configuration, wiring and the API.

mod channel;
mod commands;
mod config;
mod http;
mod process;

use std::process::ExitCode;

use clap::Parser;

use crate::process::{allocator, exit, systemd};

/// Live encoder-to-fragment ingest: CMAF, DASH, HLS and ITU-T J.124.
#[derive(Parser)]
#[command(version, after_help = "Exit status: 0 done, 1 failed, 2 wrong options or configuration.")]
struct Options {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    allocator::limit_arenas();
    let options = Options::parse();
    systemd::start_log();
    options.command.run().map_or_else(|error| exit::report(&error), |()| ExitCode::SUCCESS)
}
