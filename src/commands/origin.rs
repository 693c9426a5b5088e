//! `moofcast origin`: the built-in origin as a process of its own.

use std::path::PathBuf;

use axum::routing::get;
use moofcast_origin::{Recording, Settings, Token};
use moofcast_publisher::Secret;
use tokio::signal::unix::Signal;

use crate::config::{ByteSize, Certificate, ListenAddress, RecordingDuration, Retention, Window};
use crate::http::{Server, api};
use crate::process::exit::ConfigError;
use crate::process::{runtime, systemd};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The address to serve on; beyond loopback, a token is needed
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    listen: ListenAddress,
    /// The folder to store channels in
    #[arg(long)]
    dir: PathBuf,
    /// The DVR window: how much of a channel its manifests list
    #[arg(long, value_name = "DURATION", default_value = "60s")]
    window: Window,
    /// How long segments are kept, or "never" to delete none
    #[arg(long, value_name = "DURATION", default_value = "1h")]
    retention: Retention,
    /// How much disk the segments of all channels may take, as in 20GiB
    #[arg(long, value_name = "SIZE")]
    max_size: Option<ByteSize>,
    /// List only whole segments, even if the sender streams them
    #[arg(long)]
    no_low_latency: bool,
    /// Keep each channel that sends J.124 as files of this length in the folder, as in 1h
    #[arg(long, value_name = "DURATION")]
    record: Option<RecordingDuration>,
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

pub(crate) fn run(options: Options) -> anyhow::Result<()> {
    let secret = options.token_file.map(Secret::File).or(options.token_env.map(Secret::Env));
    let token = secret.as_ref().map(Secret::reveal).transpose().map_err(ConfigError)?;
    if token.is_none() && !options.listen.0.ip().is_loopback() {
        return Err(
            ConfigError("beyond loopback a token is needed; add --token-file or --token-env".into()).into()
        );
    }
    let certificate = match (options.tls_certificate, options.tls_key) {
        (Some(chain), Some(key)) => Some(Certificate::load(chain, Secret::File(key)).map_err(ConfigError)?),
        _ => None,
    };
    let token = token.map(Token::from);
    let reloadable_token = secret.zip(token.clone());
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
        let server = Server::bind_across_restarts(options.listen.0).await?.with_tls(certificate);
        let registry = api::new_registry()?;
        let routes = moofcast_origin::open(settings, &registry)?
            .route("/healthz", get(async || "ok\n"))
            .merge(api::metrics_route(registry));
        tokio::spawn(reload_on_signal(runtime::reload_signal()?, reloadable_token));
        tokio::spawn(systemd::Watchdog::new().feed_forever());
        systemd::notify_status(&format!("Listening on {}", server.local_url()));
        systemd::notify_ready();
        tracing::info!("the origin is listening on {}", server.local_url());
        // All that it has acknowledged is on disk, so it can stop at once.
        tokio::select! {
            () = server.serve(routes) => {}
            () = signals.recv() => systemd::notify_stopping(),
        }
        Ok(())
    })
}

async fn reload_on_signal(mut signal: Signal, token: Option<(Secret, Token)>) {
    while signal.recv().await.is_some() {
        systemd::notify_reloading();
        if let Some((secret, token)) = &token {
            match secret.reveal() {
                Ok(revealed) => {
                    token.replace(revealed);
                    tracing::info!("reloaded the token");
                }
                Err(cause) => tracing::error!("the reload failed, and the old token stays: {cause}"),
            }
        }
        systemd::notify_ready();
    }
}
