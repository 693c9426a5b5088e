//! Posts captions to a channel's API.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use moofcast_packager::Language;
use moofcast_packager::text::Caption;
use moofcast_publisher::{Caller, Secret, Tls};
use serde_json::{Value, json};
use url::Url;

use crate::commands::status::locate;
use crate::process::exit::Mistake;

const BUSY_PAUSE: Duration = Duration::from_millis(200);
const MOST_TRIES: usize = 25;

#[derive(clap::Args)]
#[group(id = "to")]
pub struct Options {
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

pub struct Client {
    caller: Caller,
    url: Url,
    token: Option<String>,
    language: Option<Language>,
    refused: usize,
}

impl Client {
    pub async fn connect(options: Options, language: Option<Language>) -> anyhow::Result<Self> {
        let token =
            options.token_file.map(|path| Secret::File(path).reveal()).transpose().map_err(Mistake)?;
        let caller = Caller::new(&Tls { ca: options.ca, identity: None })?;
        let client = Self { caller, url: locate(&options.channel)?, token, language, refused: 0 };
        client.time().await.map(|_| client)
    }

    /// The channel's clock, in seconds since 1970.
    pub async fn time(&self) -> anyhow::Result<f64> {
        let status = self.caller.get(self.url.join("api/status")?).await.with_context(|| self.silence())?;
        let time = serde_json::from_slice::<Value>(&status).ok().and_then(|status| status["time"].as_f64());
        time.with_context(|| self.silence())
    }

    /// A caption that breaks a rule is reported as being from `place`, and the others go on.
    pub async fn send(&mut self, mut caption: Caption, options: Value, place: &str) -> anyhow::Result<()> {
        for _ in 0..MOST_TRIES {
            let mut body = serde_json::to_value(&caption)?;
            options.as_object().into_iter().flatten().for_each(|(key, value)| body[key] = value.clone());
            body["language"] = json!(self.language);
            let posted =
                self.caller.post(self.url.join("api/captions")?, self.token.as_deref(), body.to_string());
            let (status, answer) = posted.await.with_context(|| self.silence())?;
            let answer: Value = serde_json::from_slice(&answer).unwrap_or_default();
            let cause = answer["error"].as_str().map_or_else(|| format!("HTTP {status}"), str::to_owned);
            match status {
                200 => return Ok(()),
                429 | 503 => tokio::time::sleep(BUSY_PAUSE).await,
                // A running track can declare no more fonts, and the words matter more.
                400 if caption.spans.iter().any(|span| span.font.is_some()) => {
                    caption.spans.iter_mut().for_each(|span| span.font = None);
                }
                400 | 413 => {
                    tracing::warn!("{place}: {cause}");
                    self.refused += 1;
                    return Ok(());
                }
                401 | 403 => bail!("the channel wants its token; give --token-file"),
                _ => bail!("{cause}"),
            }
        }
        bail!("the channel is too busy to take captions")
    }

    pub fn verdict(&self) -> anyhow::Result<()> {
        ensure!(self.refused == 0, "the channel refused {} of the captions", self.refused);
        Ok(())
    }

    fn silence(&self) -> String {
        format!("no channel answers at {}", self.url.origin().ascii_serialization())
    }
}
