//! `moofcast inspect`: a file's boxes, tracks and cues, and the rules that it breaks; or H.271 messages.

mod messages;

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use bytes::Bytes;
use moofcast_backchannel::Message;
use moofcast_packager::{ReadAt, Report};
use serde::Serialize;

const LARGEST_MESSAGE_FILE: u64 = 1 << 20;

#[derive(clap::Args)]
pub struct Options {
    /// An MP4 file, a captured stream, an init segment followed by segments, or H.271 messages
    file: PathBuf,
    /// Print everything, as JSON
    #[arg(long)]
    json: bool,
    /// The codec whose pictures H.271 messages name
    #[arg(long, value_enum, default_value_t = messages::Codec::H264)]
    codec: messages::Codec,
}

enum Contents {
    Boxes(Report),
    Messages(Vec<Message>),
}

pub fn run(Options { file, json, codec }: Options) -> anyhow::Result<()> {
    match inspect(&file).with_context(|| format!("cannot read {}", file.display()))? {
        Contents::Messages(messages) => print(&messages::Report::new(messages, codec), json)?,
        Contents::Boxes(report) => {
            print(&report, json)?;
            ensure!(report.faults.is_empty(), "{} breaks a rule: {}", file.display(), report.faults[0]);
        }
    }
    Ok(())
}

fn print(report: &(impl Serialize + Display), json: bool) -> anyhow::Result<()> {
    let text = if json { serde_json::to_string_pretty(report)? + "\n" } else { report.to_string() };
    match io::stdout().write_all(text.as_bytes()) {
        // A reader such as `head` may have seen enough.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

fn inspect(path: &Path) -> anyhow::Result<Contents> {
    // Asked first, since opening a pipe would wait for its writer.
    let metadata = path.metadata()?;
    ensure!(metadata.is_file(), "it is not a file");
    let file = OnDisk { file: File::open(path)?, size: metadata.len() };
    let not_boxes = match moofcast_packager::inspect(&file) {
        Ok(report) => return Ok(Contents::Boxes(report)),
        Err(fault) if !(1..=LARGEST_MESSAGE_FILE).contains(&file.size) => return Err(fault.into()),
        Err(fault) => fault,
    };
    // Messages have no signature, and much else would pass for reserved ones.
    let is_named_so = path.extension().is_some_and(|extension| extension == "h271");
    let is_defined = |message: &Message| !matches!(message, Message::Reserved { .. });
    match moofcast_backchannel::read(&file.read_at(0, file.size as usize)?) {
        Ok(messages) if is_named_so || messages.iter().any(is_defined) => Ok(Contents::Messages(messages)),
        Ok(_) => Err(not_boxes.into()),
        Err(fault) if is_named_so => Err(fault.into()),
        Err(fault) => bail!("{not_boxes}; and if it is a file of messages, {fault}"),
    }
}

struct OnDisk {
    file: File,
    size: u64,
}

impl ReadAt for OnDisk {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, length: usize) -> io::Result<Bytes> {
        let mut bytes = vec![0; length];
        self.file.read_exact_at(&mut bytes, offset)?;
        Ok(bytes.into())
    }
}
