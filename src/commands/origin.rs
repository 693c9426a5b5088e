//! `moofcast origin`

use std::path::PathBuf;

use axum::routing::get;
use moofcast_origin::{Recording, Settings, Token};
use moofcast_publisher::Secret;
use tokio::signal::unix::Signal;

use crate::config::{Retention, Roll, Size, Window};
use crate::http::api;
use crate::http::server::{Address, Identity, Server};
use crate::process::exit::Mistake;
use crate::process::{runtime, systemd};

#[derive(clap::Args)]
pub struct Options {
    /// The address to serve on; beyond loopback, a token is needed
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    listen: Address,
    /// The folder to store channels in
    #[arg(long)]
    dir: PathBuf,
    /// How much of a channel its manifests list
    #[arg(long, value_name = "DURATION", default_value = "60s")]
    window: Window,
    /// How long segments are kept, or "never" to delete none
    #[arg(long, value_name = "DURATION", default_value = "1h")]
    retention: Retention,
    /// How much disk the segments of all channels may take, as in 20GiB
    #[arg(long, value_name = "SIZE")]
    max_size: Option<Size>,
    /// List only whole segments, even if the sender streams them
    #[arg(long)]
    no_low_latency: bool,
    /// Keep each channel that sends J.124 as files of this length in the folder, as in 1h
    #[arg(long, value_name = "DURATION")]
    record: Option<Roll>,
    /// How long recordings are kept, or "never" to delete none
    #[arg(long, value_name = "DURATION", default_value = "never", requires = "record")]
    keep_recordings: Retention,
    /// A file with the token that senders must present
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// An environment variable with that token
    #[arg(long, value_name = "NAME", conflicts_with = "token_file")]
    token_env: Option<String>,
    /// A PEM certificate chain, with which to serve HTTPS and HTTP/2
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_certificate: Option<PathBuf>,
    /// Its PEM private key
    #[arg(long, value_name = "FILE", requires = "tls_certificate")]
    tls_key: Option<PathBuf>,
}

pub fn run(options: Options) -> anyhow::Result<()> {
    let secret = options.token_file.map(Secret::File).or(options.token_env.map(Secret::Env));
    let token = secret.as_ref().map(Secret::reveal).transpose().map_err(Mistake)?;
    if token.is_none() && !options.listen.0.ip().is_loopback() {
        return Err(
            Mistake("beyond loopback a token is needed; add --token-file or --token-env".into()).into()
        );
    }
    let tls = options.tls_certificate.zip(options.tls_key.map(Secret::File));
    let tls = tls.map(|(chain, key)| Identity::load(chain, key)).transpose().map_err(Mistake)?;
    let token = token.map(Token::from);
    let renewable = secret.zip(token.clone());
    let recording = options.record.map(|roll| Recording { roll: roll.0, keep: options.keep_recordings.0 });
    let settings = Settings {
        dir: options.dir,
        window: options.window.0,
        retention: options.retention.0,
        max_size: options.max_size.map(|size| size.0),
        low_latency: !options.no_low_latency,
        recording,
        token,
    };
    runtime::run(async |mut signals| {
        let (server, registry) =
            (Server::bind_across_restarts(options.listen.0).await?.with_tls(tls), api::registry()?);
        let routes = moofcast_origin::open(settings, &registry)?
            .route("/healthz", get(async || "ok\n"))
            .merge(api::metrics_route(registry));
        tokio::spawn(reload(runtime::hangups()?, renewable));
        tokio::spawn(systemd::Watchdog::new().keep_fed());
        systemd::status(&format!("Listening on {}", server.url()));
        systemd::ready();
        tracing::info!("the origin is listening on {}", server.url());
        // All that it has acknowledged is on disk, so it can stop at once.
        tokio::select! {
            () = server.serve(routes) => {}
            () = signals.next() => systemd::stopping(),
        }
        Ok(())
    })
}

async fn reload(mut hangups: Signal, token: Option<(Secret, Token)>) {
    while hangups.recv().await.is_some() {
        systemd::reloading();
        if let Some((secret, token)) = &token {
            match secret.reveal().map(|revealed| token.replace(revealed)) {
                Ok(()) => tracing::info!("reloaded the token"),
                Err(cause) => tracing::error!("the reload failed, and the old token stays: {cause}"),
            }
        }
        systemd::ready();
    }
}
