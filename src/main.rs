//! The `moofcast` command: options, configuration, wiring and the API.

mod allocator;
mod api;
mod captions;
mod channel;
mod commands;
mod composition;
mod config;
mod failure;
mod monitor;
mod runtime;
mod server;
mod service;

use std::process::ExitCode;

use clap::Parser;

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
    service::start_log();
    options.command.run().map_or_else(|error| failure::report(&error), |()| ExitCode::SUCCESS)
}
