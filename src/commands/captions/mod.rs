//! `moofcast captions`

mod client;

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use moofcast_packager::text::{self, Caption, Timed};
use moofcast_packager::{Language, Time};
use serde_json::json;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, sleep_until};

use self::client::Client;
use crate::channel::captions::{EncodingName, read_text};
use crate::config::FileOffset;
use crate::process::runtime;

/// A timed cue is sent this long before its time.
const LEAD: Time = Time::from_secs(1);
/// A plain file goes out at the speed of reading.
const PER_CHARACTER: Duration = Duration::from_millis(60);
/// Input without line ends is sent in pieces of this many bytes.
const LONGEST_LINE: u64 = 1024;

#[derive(clap::Args)]
pub struct Options {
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

enum Piece {
    Line(String),
    Cues(Vec<Timed<Caption>>),
}

pub fn run(options: Options) -> anyhow::Result<()> {
    let Options { file, channel, language, encoding, offset } = options;
    let file = file.filter(|path| path.as_os_str() != "-");
    let name = file.as_ref().map_or("standard input".to_owned(), |path| path.display().to_string());
    let file = file.map(File::open).transpose().with_context(|| format!("cannot read {name}"))?;
    let is_paced = file.is_some();
    let (sender, mut pieces) = mpsc::channel(1);
    let source = name.clone();
    std::thread::spawn(move || {
        let send = |piece| sender.blocking_send(Ok(piece)).map_err(|_| String::new());
        read(file, &source, encoding, send).or_else(|error| sender.blocking_send(Err(error)))
    });
    runtime::run(async |mut signals| {
        let sending = async {
            let mut client = Client::connect(channel, language).await?;
            while let Some(piece) = pieces.recv().await {
                match piece.map_err(|error| anyhow!(error))? {
                    Piece::Cues(cues) => {
                        send_timed(
                            &mut client,
                            cues,
                            offset.map(|offset| offset.0).unwrap_or_default(),
                            &name,
                        )
                        .await?
                    }
                    Piece::Line(line) => {
                        let pause = PER_CHARACTER * if is_paced { line.chars().count() as u32 } else { 0 };
                        client.send(Caption::plain(line), json!({ "mode": "roll-up" }), &name).await?;
                        sleep(pause).await;
                    }
                }
            }
            client.verdict()
        };
        tokio::select! {
            outcome = sending => outcome,
            () = signals.next() => bail!("interrupted"),
        }
    })
}

/// Lines from a pipe or a keyboard are passed on as they come. Anything else is read whole.
fn read(
    file: Option<File>,
    name: &str,
    encoding: Option<EncodingName>,
    send: impl Fn(Piece) -> Result<(), String>,
) -> Result<(), String> {
    let unreadable = |error| format!("cannot read {name}: {error}");
    let send_lines = |text: &str| {
        let mut lines = text.lines().filter(|line| !line.trim().is_empty());
        lines.try_for_each(|line| send(Piece::Line(format!("\n{line}"))))
    };
    let whole = match file {
        Some(file) => read_text(file, name, encoding)?,
        None => {
            let mut input = BufReader::new(std::io::stdin());
            let first = input.fill_buf().map_err(unreadable)?;
            if !first.contains(&0) && !is_timed(&String::from_utf8_lossy(first)) {
                let mut decoder = encoding.map_or(encoding_rs::UTF_8, |name| name.0).new_decoder();
                loop {
                    let mut bytes = Vec::new();
                    if input.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut bytes).map_err(unreadable)?
                        == 0
                    {
                        return Ok(());
                    }
                    let mut line = String::with_capacity(4 * LONGEST_LINE as usize);
                    if decoder.decode_to_string(&bytes, &mut line, false).2 {
                        return Err(format!(
                            "{name} is not {}; give its --encoding",
                            decoder.encoding().name()
                        ));
                    }
                    send_lines(&line)?;
                }
            }
            read_text(input, name, encoding)?
        }
    };
    match is_timed(&whole) {
        true => {
            send(Piece::Cues(text::read_file(&whole).map_err(|e| format!("{name}:{}: {}", e.line, e.cause))?))
        }
        false => send_lines(&whole),
    }
}

fn is_timed(text: &str) -> bool {
    let is_timing = |line: &str| {
        line.starts_with(|c: char| c.is_ascii_digit()) && line.contains(':') && line.contains("->")
    };
    text.lines()
        .map(|line| line.trim_start_matches(['\u{feff}', ' ']))
        .any(|line| line.starts_with("WEBVTT") || is_timing(line))
}

async fn send_timed(
    client: &mut Client,
    cues: Vec<Timed<Caption>>,
    offset: Time,
    name: &str,
) -> anyhow::Result<()> {
    let (zero, began) = (client.time().await? + LEAD.seconds(), Instant::now());
    for Timed { start, end, line, what } in cues.into_iter().filter(|cue| cue.start + offset >= Time::ZERO) {
        sleep_until(began + (start + offset).as_duration()).await;
        let timing = json!({ "at": zero + (start + offset).seconds(), "duration": (end - start).seconds() });
        client.send(what, timing, &format!("{name}:{line}")).await?;
    }
    Ok(())
}
