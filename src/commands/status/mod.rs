//! `moofcast status`

mod report;

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use moofcast_publisher::{Caller, Tls};
use url::Url;

use self::report::Report;
use crate::config;
use crate::http::server::Address;
use crate::process::exit::Mistake;
use crate::process::runtime;

#[derive(clap::Args)]
pub struct Options {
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

pub fn run(options: Options) -> anyhow::Result<()> {
    let url = locate(&options.channel)?;
    let place = url.origin().ascii_serialization();
    runtime::run(async |mut signals| {
        let (status_url, caller) =
            (url.join("api/status")?, Caller::new(&Tls { ca: options.ca, identity: None })?);
        let json = tokio::select! {
            json = caller.get(status_url) => json.with_context(|| format!("no channel answers at {place}"))?,
            () = signals.next() => anyhow::bail!("interrupted"),
        };
        let report: Report = serde_json::from_slice(&json)
            .with_context(|| format!("{place} does not answer as a channel does"))?;
        let has_colour = std::io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let text = if options.json {
            String::from_utf8_lossy(&json).into_owned()
        } else {
            report.text(&url, has_colour)
        };
        let _ = writeln!(std::io::stdout(), "{text}");
        Ok(())
    })
}

/// The URL of a channel's console.
pub(super) fn locate(channel: &str) -> Result<Url, Mistake> {
    let installed = Path::new("/etc/moofcast").join(format!("{channel}.toml"));
    let url = if channel.starts_with("http://") || channel.starts_with("https://") {
        format!("{}/", channel.trim_end_matches('/'))
    } else if let Some(file) = [Path::new(channel), &installed].into_iter().find(|file| file.is_file()) {
        config::local_url(config::address_in(file)?)
    } else if let Ok(address) = channel.parse::<Address>() {
        config::local_url(address)
    } else if channel.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok()) {
        format!("http://{channel}/")
    } else {
        return Err(Mistake(format!(
            "{channel:.80?} is not a file, a channel in /etc/moofcast, an address or a URL"
        )));
    };
    url.parse().map_err(|error| Mistake(format!("that is not a URL: {error}")))
}
