//! One module for each command.

mod check;
mod demo;
mod devices;
mod inspect;
mod origin;
mod package;
mod run;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Put a test card or a file on air, with sample captions and a player page
    Demo(demo::Options),
    /// Run a channel
    Run(run::Options),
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
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Demo(options) => demo::run(options),
            Self::Run(options) => run::run(options),
            Self::Check(options) => check::run(options),
            Self::Devices => devices::run(),
            Self::Origin(options) => origin::run(options),
            Self::Package(options) => package::run(options),
            Self::Inspect(options) => inspect::run(options),
        }
    }
}
