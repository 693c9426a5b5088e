//! `moofcast status`: asks a running channel for its status, and prints it.

mod report;

use std::io::{IsTerminal, Write};
use std::path::PathBuf;

use anyhow::Context;
use moofcast_publisher::{ApiClient, TlsSettings};

use self::report::Colouring;
use super::channel_url;
use crate::channel::status::Status;
use crate::process::runtime;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The channel's configuration file, its name in /etc/moofcast, its address or its URL
    #[arg(default_value = "127.0.0.1:8080")]
    channel: String,
    /// Print what /api/status answers
    #[arg(long)]
    json: bool,
    /// For an https:// URL, a PEM file with the certificates to trust
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
}

pub(crate) fn run(options: Options) -> anyhow::Result<()> {
    let url = channel_url::resolve(&options.channel)?;
    let host = url.origin().ascii_serialization();
    runtime::run(async |mut signals| {
        let status_url = url.join("api/status")?;
        let http = ApiClient::new(&TlsSettings { ca: options.ca, identity: None })?;
        let json = tokio::select! {
            json = http.get(status_url) => json.with_context(|| format!("no channel answers at {host}"))?,
            () = signals.recv() => anyhow::bail!("interrupted"),
        };
        let status: Status = serde_json::from_slice(&json)
            .with_context(|| format!("{host} does not answer as a channel does"))?;
        let text = if options.json {
            String::from_utf8_lossy(&json).into_owned()
        } else {
            report::render(&status, &url, colouring())
        };
        let _ = writeln!(std::io::stdout(), "{text}");
        Ok(())
    })
}

fn colouring() -> Colouring {
    if std::io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none() {
        Colouring::Ansi
    } else {
        Colouring::Plain
    }
}
