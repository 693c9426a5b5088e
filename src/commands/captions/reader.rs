//! Reads the captions to send, from a file or standard input, on a thread of its own.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};

use anyhow::{Context, anyhow, ensure};
use moofcast_packager::text::{self, Caption, FileError, Timed};
use tokio::sync::mpsc;

use crate::config::captions::{EncodingName, read_text};

/// Input without line ends is sent in pieces of this size.
const MAX_LINE_BYTES: usize = 1024;
/// How much UTF-8 one byte in any encoding can decode to.
const MAX_UTF8_PER_BYTE: usize = 4;

pub(super) enum InputText {
    /// Of plain text. It starts with a newline, which rolls the lines up.
    Line(String),
    /// All of a SubRip or WebVTT file.
    Cues(Vec<Timed<Caption>>),
}

struct Reader {
    /// What messages call the input.
    name: String,
    encoding: Option<EncodingName>,
    sender: mpsc::Sender<anyhow::Result<InputText>>,
}

/// With no `file`, it reads standard input. An error is the last thing that it sends.
pub(super) fn spawn(
    file: Option<File>,
    name: String,
    encoding: Option<EncodingName>,
) -> mpsc::Receiver<anyhow::Result<InputText>> {
    let (sender, receiver) = mpsc::channel(1);
    let reader = Reader { name, encoding, sender };
    std::thread::spawn(move || {
        let result = match file {
            Some(file) => reader.read_whole(file),
            None => reader.read_stdin(),
        };
        if let Err(error) = result {
            let _ = reader.sender.blocking_send(Err(error));
        }
    });
    receiver
}

impl Reader {
    /// Plain text from a pipe or a keyboard is passed on as it comes. Cues and UTF-16 are read whole.
    fn read_stdin(&self) -> anyhow::Result<()> {
        let mut input = BufReader::new(std::io::stdin());
        let start = input.fill_buf().with_context(|| self.cannot_read())?;
        let may_be_utf16 = start.contains(&0);
        if may_be_utf16 || has_cue_timings(&String::from_utf8_lossy(start)) {
            self.read_whole(input)
        } else {
            self.read_lines(input)
        }
    }

    fn read_whole(&self, input: impl Read) -> anyhow::Result<()> {
        let text = read_text(input, &self.name, self.encoding).map_err(anyhow::Error::msg)?;
        if !has_cue_timings(&text) {
            return self.send_lines(&text);
        }
        let cues = text::read_file(&text)
            .map_err(|FileError { line, cause }| anyhow!("{}:{line}: {cause}", self.name))?;
        self.send(InputText::Cues(cues))
    }

    fn read_lines(&self, mut input: impl BufRead) -> anyhow::Result<()> {
        let mut decoder = self.encoding.map_or(encoding_rs::UTF_8, |name| name.0).new_decoder();
        loop {
            let mut bytes = Vec::new();
            let mut limited = input.by_ref().take(MAX_LINE_BYTES as u64);
            limited.read_until(b'\n', &mut bytes).with_context(|| self.cannot_read())?;
            if bytes.is_empty() {
                return Ok(());
            }
            let mut line = String::with_capacity(MAX_UTF8_PER_BYTE * MAX_LINE_BYTES);
            let (.., is_malformed) = decoder.decode_to_string(&bytes, &mut line, false);
            ensure!(!is_malformed, "{} is not {}; give its --encoding", self.name, decoder.encoding().name());
            self.send_lines(&line)?;
        }
    }

    fn send_lines(&self, text: &str) -> anyhow::Result<()> {
        for line in text.lines().filter(|line| !line.trim().is_empty()) {
            self.send(InputText::Line(format!("\n{line}")))?;
        }
        Ok(())
    }

    fn send(&self, text: InputText) -> anyhow::Result<()> {
        self.sender.blocking_send(Ok(text)).map_err(|_| anyhow!("the command has stopped"))
    }

    fn cannot_read(&self) -> String {
        format!("cannot read {}", self.name)
    }
}

/// Whether it looks like SubRip or WebVTT.
fn has_cue_timings(text: &str) -> bool {
    let is_timing = |line: &str| {
        line.starts_with(|c: char| c.is_ascii_digit()) && line.contains(':') && line.contains("->")
    };
    text.lines()
        .map(|line| line.trim_start_matches(['\u{feff}', ' ']))
        .any(|line| line.starts_with("WEBVTT") || is_timing(line))
}
