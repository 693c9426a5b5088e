//! One module for each command.

mod captions;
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

#[derive(clap::Subcommand)]
pub enum Command {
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
    /// Find mistakes before going on air, and try each origin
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
    Manual { folder: std::path::PathBuf },
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Demo(options) => demo::run(options),
            Self::Init(options) => init::run(options),
            Self::Run(options) => run::run(options),
            Self::Status(options) => status::run(options),
            Self::Captions(options) => captions::run(options),
            Self::Check(options) => check::run(options),
            Self::Devices => devices::run(),
            Self::Origin(options) => origin::run(options),
            Self::Package(options) => package::run(options),
            Self::Inspect(options) => inspect::run(options),
            Self::Completions { shell } => manual::print_completions(shell),
            Self::Manual { folder } => manual::write_pages(&folder),
        }
    }
}
