//! One module for each command.

mod devices;
mod inspect;
mod package;

#[derive(clap::Subcommand)]
pub enum Command {
    /// List capture devices and encoders, as lines for a configuration
    Devices,
    /// Turn a file into one J.124 file, or a CMAF folder with manifests
    Package(package::Options),
    /// Show a file's boxes, tracks and cues, and the rules that it breaks
    Inspect(inspect::Options),
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Devices => devices::run(),
            Self::Package(options) => package::run(options),
            Self::Inspect(options) => inspect::run(options),
        }
    }
}
