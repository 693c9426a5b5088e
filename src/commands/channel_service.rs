//! Starts a channel with its HTTP server, for `moofcast run` and `moofcast demo`.

use moofcast_publisher::StateDir;

use crate::channel::{self, RunningChannel, StartOptions};
use crate::config::Config;
use crate::http::{Server, api};
use crate::process::systemd;

/// Also returns the URL of the channel's console, which ends in a slash.
pub(super) async fn start(config: Config, new_timeline: bool) -> anyhow::Result<(RunningChannel, String)> {
    config.plan.check()?;
    let state_dir = StateDir::open(&config.state_dir)?;
    let server = Server::bind_across_restarts(config.listen).await?.with_tls(config.tls.clone());
    let url = server.local_url();
    let registry = api::new_registry()?;

    let options = StartOptions { state_dir, local_url: &url, registry: &registry, new_timeline };
    let (mut running, origin_routes) = channel::start(config, options).await?;

    let channel = running.handle();
    tracing::info!("channel {} is listening on {url}", channel.name());
    running.spawn(server.serve(api::routes(channel, registry).merge(origin_routes)));
    systemd::notify_ready();
    Ok((running, url))
}
