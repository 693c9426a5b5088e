//! The `moofcast` binary. Each folder imports only from those below it:
//!
//! ```text
//! commands   one module for each subcommand
//! http       the server, and a channel's API
//! channel    a running channel: ingest, packager and publisher, wired together
//! config     the configuration file
//! process    memory, logging, signals, systemd and the exit status
//! ```

mod channel;
mod commands;
mod config;
mod http;
mod process;

use clap::Parser;

use crate::commands::Cli;
use crate::process::{allocator, exit, logging};

fn main() {
    allocator::limit_arenas();
    let cli = Cli::parse();
    logging::init();
    let status = match cli.run() {
        Ok(()) => exit::DONE,
        Err(error) => exit::report(&error),
    };
    exit::terminate(status)
}
