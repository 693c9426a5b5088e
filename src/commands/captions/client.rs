//! Posts captions to a channel's API.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use moofcast_packager::Language;
use moofcast_packager::text::Caption;
use moofcast_publisher::{ApiClient, Secret, TlsSettings};
use serde_json::{Value, json};
use url::Url;

use crate::commands::channel_url;
use crate::process::exit::ConfigError;

const BUSY_RETRY_INTERVAL: Duration = Duration::from_millis(200);
const MAX_ATTEMPTS: usize = 25;

#[derive(clap::Args)]
#[group(id = "to")]
pub(super) struct Options {
    /// The channel's configuration file, its name in /etc/moofcast, its address or its URL
    #[arg(long, default_value = "127.0.0.1:8080")]
    channel: String,
    /// A file with the channel's token
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// For an https:// URL, a PEM file with the certificates to trust
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
}

pub(super) struct CaptionClient {
    http: ApiClient,
    url: Url,
    token: Option<String>,
    language: Option<Language>,
    rejected: usize,
}

impl CaptionClient {
    pub(super) async fn connect(options: Options, language: Option<Language>) -> anyhow::Result<Self> {
        let token =
            options.token_file.map(|path| Secret::File(path).reveal()).transpose().map_err(ConfigError)?;
        let http = ApiClient::new(&TlsSettings { ca: options.ca, identity: None })?;
        let client =
            Self { http, url: channel_url::resolve(&options.channel)?, token, language, rejected: 0 };
        // Fails early if no channel is there.
        client.remote_wall_clock().await?;
        Ok(client)
    }

    /// The channel's clock, in seconds since 1970.
    pub(super) async fn remote_wall_clock(&self) -> anyhow::Result<f64> {
        let status = self.http.get(self.url.join("api/status")?).await.with_context(|| self.no_answer())?;
        let time = serde_json::from_slice::<Value>(&status).ok().and_then(|status| status["time"].as_f64());
        time.with_context(|| self.no_answer())
    }

    /// An invalid caption is logged with its `location`, and does not stop the others.
    pub(super) async fn send(
        &mut self,
        mut caption: Caption,
        options: Value,
        location: &str,
    ) -> anyhow::Result<()> {
        for _ in 0..MAX_ATTEMPTS {
            let mut body = serde_json::to_value(&caption)?;
            for (key, value) in options.as_object().into_iter().flatten() {
                body[key] = value.clone();
            }
            body["language"] = json!(self.language);
            let posted =
                self.http.post(self.url.join("api/captions")?, self.token.as_deref(), body.to_string());
            let (status, reply) = posted.await.with_context(|| self.no_answer())?;
            let reply: Value = serde_json::from_slice(&reply).unwrap_or_default();
            let cause = reply["error"].as_str().map_or_else(|| format!("HTTP {status}"), str::to_owned);
            match status {
                200 => return Ok(()),
                429 | 503 => tokio::time::sleep(BUSY_RETRY_INTERVAL).await,
                // A running track cannot declare more fonts, so the text is sent again without them.
                400 if caption.spans.iter().any(|span| span.font.is_some()) => {
                    for span in &mut caption.spans {
                        span.font = None;
                    }
                }
                400 | 413 => {
                    tracing::warn!("{location}: {cause}");
                    self.rejected += 1;
                    return Ok(());
                }
                401 | 403 => bail!("the channel wants its token; give --token-file"),
                _ => bail!("{cause}"),
            }
        }
        bail!("the channel is too busy to take captions")
    }

    /// Fails if any caption was rejected.
    pub(super) fn finish(self) -> anyhow::Result<()> {
        ensure!(self.rejected == 0, "the channel rejected {} of the captions", self.rejected);
        Ok(())
    }

    fn no_answer(&self) -> String {
        format!("no channel answers at {}", self.url.origin().ascii_serialization())
    }
}
