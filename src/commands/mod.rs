//! The command line, with one module for each subcommand.

mod captions;
mod channel_service;
mod channel_url;
mod check;
mod demo;
mod devices;
mod init;
mod inspect;
mod manual;
mod origin;
mod package;
mod run;
mod status;

use std::path::PathBuf;

use clap::CommandFactory;

/// Live encoder-to-fragment ingest: CMAF, DASH, HLS and ITU-T J.124.
#[derive(clap::Parser)]
#[command(version, after_help = "Exit status: 0 done, 1 failed, 2 wrong options or configuration.")]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Put a test card or a file on air, with sample captions and a player page
    Demo(demo::Options),
    /// Write a starting configuration
    Init(init::Options),
    /// Run a channel; SIGHUP reloads its origins and secrets
    Run(run::Options),
    /// Show whether a channel is on air, and if not, why
    Status(status::Options),
    /// Send standard input or a file to a running channel, as captions
    Captions(captions::Options),
    /// Find configuration errors before going on air, and try each origin
    Check(check::Options),
    /// List capture devices and encoders, as lines for a configuration
    Devices,
    /// Run the built-in origin alone
    Origin(origin::Options),
    /// Turn a file into one J.124 file, or a CMAF folder with manifests
    Package(package::Options),
    /// Show a file's boxes, tracks and cues, and the rules that it breaks
    Inspect(inspect::Options),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Write the man pages, for the package
    #[command(hide = true)]
    Manual { folder: PathBuf },
}

impl Cli {
    pub(crate) fn run(self) -> anyhow::Result<()> {
        match self.command {
            Command::Demo(options) => demo::run(options),
            Command::Init(options) => init::run(options),
            Command::Run(options) => run::run(options),
            Command::Status(options) => status::run(options),
            Command::Captions(options) => captions::run(options),
            Command::Check(options) => check::run(options),
            Command::Devices => devices::run(),
            Command::Origin(options) => origin::run(options),
            Command::Package(options) => package::run(options),
            Command::Inspect(options) => inspect::run(options),
            Command::Completions { shell } => manual::print_completions(Self::command(), shell),
            Command::Manual { folder } => manual::write_pages(Self::command(), &folder),
        }
    }
}
