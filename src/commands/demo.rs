//! `moofcast demo`: a channel that needs no configuration, with sample captions.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use moofcast_ingest::Location;
use moofcast_packager::text::Millis;
use tokio::time::sleep;

use super::channel_service;
use crate::channel::ChannelHandle;
use crate::channel::captions::{CaptionRequest, CaptionText};
use crate::channel::orders::{EndPresentation, ShowCaption};
use crate::config::captions::CaptionSource;
use crate::config::{Config, ListenAddress};
use crate::process::runtime;

const CONFIG: &str = r#"
name = "demo"
state_dir = "."
input = { uri = "test://", loop = true }
captions = [{ language = "en" }]
"#;

/// Each caption's duration in seconds, and its JSON.
const CAPTIONS: [(u64, &str); 6] = [
    (4, r#"{"text": "This is moofcast, live."}"#),
    (
        4,
        r#"{"text": "These captions travel as WebVTT for DASH and HLS,\nand as timed text in the J.124 stream."}"#,
    ),
    (
        4,
        r#"{"text": "Send your own to /api/captions.", "spans": [{"start": 17, "end": 30, "colour": "cyan"}]}"#,
    ),
    (
        4,
        r#"{"text": "Sing a-long with me", "kind": "karaoke", "karaoke": [
            {"start": 0, "end": 5, "from": 0.5, "until": 1.1}, {"start": 5, "end": 12, "from": 1.1, "until": 2.1},
            {"start": 12, "end": 17, "from": 2.1, "until": 2.7}, {"start": 17, "end": 19, "from": 2.7, "until": 3.5}]}"#,
    ),
    (8, r#"{"text": "A ticker scrolls in, rests, and scrolls out.", "kind": "ticker"}"#),
    (4, r#"{"text": "Stop the demo with Ctrl-C."}"#),
];

#[derive(clap::Args)]
pub(crate) struct Options {
    /// A file to play in a loop, in place of the test card
    file: Option<PathBuf>,
    /// The address to serve on
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    listen: ListenAddress,
    /// End the presentation after this long, as in 30s
    #[arg(long, value_parser = humantime::parse_duration)]
    duration: Option<Duration>,
}

pub(crate) fn run(options: Options) -> anyhow::Result<()> {
    let state_dir =
        tempfile::Builder::new().prefix("moofcast-demo-").tempdir().context("cannot make a folder")?;
    let mut config = Config::parse(CONFIG.to_owned())?;
    config.state_dir = state_dir.path().to_owned();
    config.listen = options.listen.0;
    if let Some(file) = &options.file {
        config.plan.main.location = Location::file(file);
    }
    // Beyond loopback anyone may watch, but a token that nobody knows keeps them from changing the channel.
    if !config.listen.ip().is_loopback() {
        config.token = Some(random_token().context("cannot make a token")?);
    }
    runtime::run(async |mut signals| {
        let new_timeline = false;
        let (mut running, url) = channel_service::start(config, new_timeline).await?;
        let _ = writeln!(
            std::io::stdout(),
            "Open {url}demo/ to watch, or {url} for the console. Stop with Ctrl-C."
        );
        running.spawn(show_captions(running.handle()));
        if let Some(duration) = options.duration {
            running.spawn(end_after(duration, running.handle()));
        }
        running.run(async || signals.recv().await).await
    })
}

async fn show_captions(channel: ChannelHandle) {
    for &(seconds, json) in CAPTIONS.iter().cycle() {
        let request = CaptionRequest {
            track: 0,
            source: CaptionSource::Api,
            text: CaptionText::PopOn(
                serde_json::from_str(json).expect("the demo's captions are well formed"),
            ),
            at: None,
            duration: Some(Millis(seconds as u32 * 1000)),
        };
        // It fails only when the channel is stopping.
        let _ = channel.order(ShowCaption(request)).await;
        sleep(Duration::from_secs(seconds)).await;
    }
}

async fn end_after(duration: Duration, channel: ChannelHandle) {
    sleep(duration).await;
    // It fails only when the channel is stopping.
    let _ = channel.order(EndPresentation).await;
}

fn random_token() -> std::io::Result<String> {
    let mut bytes = [0; 16];
    rustix::rand::getrandom(&mut bytes, rustix::rand::GetRandomFlags::empty())?;
    Ok(format!("{:032x}", u128::from_be_bytes(bytes)))
}
