//! `moofcast demo`

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use moofcast_ingest::Location;
use moofcast_packager::Ending;
use moofcast_packager::text::Millis;
use tokio::time::sleep;

use crate::channel::captions::{Request, Source, Words};
use crate::channel::{self, Channel, Order};
use crate::config::Config;
use crate::http::server::Address;
use crate::process::runtime;

const CONFIG: &str = r#"
name = "demo"
state_dir = "."
input = { uri = "test://", loop = true }
captions = [{ language = "en" }]
"#;

/// Each shows for so many seconds.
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
pub struct Options {
    /// A file to play in a loop, in place of the test card
    file: Option<PathBuf>,
    /// The address to serve on
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    listen: Address,
    /// End the presentation after this long, as in 30s
    #[arg(long, value_parser = humantime::parse_duration)]
    duration: Option<Duration>,
}

pub fn run(options: Options) -> anyhow::Result<()> {
    let state_dir =
        tempfile::Builder::new().prefix("moofcast-demo-").tempdir().context("cannot make a folder")?;
    let mut config = Config::parse(CONFIG.to_owned())?;
    (config.state_dir, config.listen) = (state_dir.path().to_owned(), options.listen.0);
    if let Some(file) = &options.file {
        config.plan.main.location = Location::file(file);
    }
    // Beyond loopback anyone may watch, and nobody else knows the token that changes things.
    if !config.listen.ip().is_loopback() {
        config.token = Some(unguessable().context("cannot make a token")?);
    }
    runtime::run(async |signals| {
        let running = channel::start(config, false).await?;
        let _ = writeln!(
            std::io::stdout(),
            "Open {0}demo/ to watch, or {0} for the console. Stop with Ctrl-C.",
            running.url
        );
        tokio::spawn(caption(running.channel.clone()));
        if let Some(duration) = options.duration {
            let orders = running.channel.orders.clone();
            tokio::spawn(async move {
                sleep(duration).await;
                let _ = orders.try_send(Order::Finish(Ending::Final));
            });
        }
        running.until_stopped(signals).await
    })
}

async fn caption(channel: Arc<Channel>) {
    for &(seconds, json) in CAPTIONS.iter().cycle() {
        let words = Words::PopOn(serde_json::from_str(json).expect("the demo's captions are well formed"));
        let request = Request { words, at: None, duration: Some(Millis(seconds as u32 * 1000)) };
        // It fails only when the channel is stopping.
        let _ = channel.captions.post(0, Source::Api, request);
        sleep(Duration::from_secs(seconds)).await;
    }
}

fn unguessable() -> std::io::Result<String> {
    let mut bytes = [0; 16];
    rustix::rand::getrandom(&mut bytes, rustix::rand::GetRandomFlags::empty())?;
    Ok(format!("{:032x}", u128::from_be_bytes(bytes)))
}
