//! `moofcast captions`: sends a caption file, or lines of text, to a running channel.

mod client;
mod reader;

use std::fs::File;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, bail};
use moofcast_packager::text::{Caption, Timed};
use moofcast_packager::{Language, Time};
use serde_json::json;
use tokio::time::{Instant, sleep, sleep_until};

use self::client::CaptionClient;
use self::reader::InputText;
use crate::config::FileOffset;
use crate::config::captions::EncodingName;
use crate::process::runtime;

/// A timed cue is sent this long before it starts.
const SEND_AHEAD: Time = Time::from_secs(1);
/// A plain text file is sent at reading speed.
const READING_TIME_PER_CHAR: Duration = Duration::from_millis(60);

#[derive(clap::Args)]
pub(crate) struct Options {
    /// SubRip or WebVTT, timed from now, or plain text to roll up; standard input if there is none
    file: Option<PathBuf>,
    #[command(flatten)]
    channel: client::Options,
    /// The caption track to send to; the first if there is none
    #[arg(long, value_name = "TAG")]
    language: Option<Language>,
    /// The code page of text that is not Unicode, as in windows-1250
    #[arg(long, value_name = "NAME")]
    encoding: Option<EncodingName>,
    /// Show timed cues later, or with a minus sign start that far into the file
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    offset: Option<FileOffset>,
}

pub(crate) fn run(options: Options) -> anyhow::Result<()> {
    let Options { file, channel, language, encoding, offset } = options;
    let offset = offset.map_or(Time::ZERO, |offset| offset.0);
    let path = file.filter(|path| path.as_os_str() != "-");
    let name = path.as_ref().map_or("standard input".to_owned(), |path| path.display().to_string());
    let file = path.map(File::open).transpose().with_context(|| format!("cannot read {name}"))?;
    let is_file = file.is_some();
    let mut input = reader::spawn(file, name.clone(), encoding);

    runtime::run(async |mut signals| {
        let sending = async {
            let mut client = CaptionClient::connect(channel, language).await?;
            while let Some(text) = input.recv().await {
                match text? {
                    InputText::Cues(cues) => send_cues(&mut client, cues, offset, &name).await?,
                    InputText::Line(line) => {
                        let reading_time = READING_TIME_PER_CHAR * line.chars().count() as u32;
                        client.send(Caption::plain(line), json!({ "mode": "roll-up" }), &name).await?;
                        if is_file {
                            sleep(reading_time).await;
                        }
                    }
                }
            }
            client.finish()
        };
        tokio::select! {
            result = sending => result,
            () = signals.recv() => bail!("interrupted"),
        }
    })
}

async fn send_cues(
    client: &mut CaptionClient,
    cues: Vec<Timed<Caption>>,
    offset: Time,
    file_name: &str,
) -> anyhow::Result<()> {
    let file_start_unix = client.remote_wall_clock().await? + SEND_AHEAD.seconds();
    let began = Instant::now();
    for Timed { start, end, line, what: caption } in cues {
        let position = start + offset;
        if position < Time::ZERO {
            continue;
        }
        sleep_until(began + position.as_duration()).await;
        let timing =
            json!({ "at": file_start_unix + position.seconds(), "duration": (end - start).seconds() });
        client.send(caption, timing, &format!("{file_name}:{line}")).await?;
    }
    Ok(())
}
