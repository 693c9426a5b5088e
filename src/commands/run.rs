//! `moofcast run`

use std::path::PathBuf;

use crate::channel;
use crate::config::Config;
use crate::process::runtime;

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
        let hangups = runtime::hangups()?;
        let mut running = channel::start(config, options.new_timeline).await?;
        if let Some(reloader) = running.reloader.take() {
            tokio::spawn(reloader.run(running.channel.clone(), options.config, hangups));
        }
        running.until_stopped(signals).await
    })
}
