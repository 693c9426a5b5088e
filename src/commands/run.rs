//! `moofcast run`: runs a channel from its configuration file.

use std::path::PathBuf;

use tokio::signal::unix::Signal;

use super::channel_service;
use crate::channel::ChannelHandle;
use crate::channel::orders::Reload;
use crate::config::Config;
use crate::process::{runtime, systemd};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The channel's configuration file
    config: PathBuf,
    /// Follow the machine's clock even if it is behind what the channel has published
    #[arg(long)]
    new_timeline: bool,
}

pub(crate) fn run(options: Options) -> anyhow::Result<()> {
    let config = Config::load(&options.config)?;
    runtime::run(async |mut signals| {
        let reload_signal = runtime::reload_signal()?;
        let (mut running, _) = channel_service::start(config, options.new_timeline).await?;
        running.spawn(reload_on_signal(reload_signal, running.handle(), options.config));
        running.run(async || signals.recv().await).await
    })
}

async fn reload_on_signal(mut signal: Signal, channel: ChannelHandle, config: PathBuf) {
    while signal.recv().await.is_some() {
        systemd::notify_reloading();
        channel.order(Reload(config.clone())).await;
        systemd::notify_ready();
    }
}
