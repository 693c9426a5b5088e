//! `moofcast demo`

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use moofcast_ingest::Location;
use moofcast_packager::{Cue, Ending};
use tokio::time::sleep;

use crate::channel::{self, Channel, Order};
use crate::config::Config;
use crate::runtime;
use crate::server::Address;

const CONFIG: &str = r#"
name = "demo"
state_dir = "."
input = { uri = "test://", loop = true }
captions = [{ language = "en" }]
"#;

const CAPTIONS: [&str; 4] = [
    "This is moofcast, live.",
    "These captions travel as WebVTT for DASH and HLS,\nand as timed text in the J.124 stream.",
    "Send your own to /api/captions.",
    "Stop the demo with Ctrl-C.",
];
const CAPTION_INTERVAL: Duration = Duration::from_secs(4);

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
    for text in CAPTIONS.iter().cycle() {
        let cue = Cue::new(text, Vec::new()).expect("the demo's captions are plain text");
        let _ = channel.orders.try_send(Order::Show { track: 0, cue, duration: None });
        sleep(CAPTION_INTERVAL).await;
    }
}

fn unguessable() -> std::io::Result<String> {
    let mut bytes = [0; 16];
    rustix::rand::getrandom(&mut bytes, rustix::rand::GetRandomFlags::empty())?;
    Ok(format!("{:032x}", u128::from_be_bytes(bytes)))
}
