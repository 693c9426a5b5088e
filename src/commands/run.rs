//! `moofcast run`

use std::path::PathBuf;

use crate::config::Config;
use crate::{channel, runtime};

#[derive(clap::Args)]
pub struct Options {
    /// The channel's configuration file
    config: PathBuf,
    /// Follow the machine's clock even if it is behind what the channel has published
    #[arg(long)]
    new_timeline: bool,
}

pub fn run(options: Options) -> anyhow::Result<()> {
    let config = Config::load(&options.config)?;
    runtime::run(async |signals| {
        channel::start(config, options.new_timeline).await?.until_stopped(signals).await
    })
}
