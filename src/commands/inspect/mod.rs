//! `moofcast inspect`: a file's or a DASH folder's boxes, tracks and cues, and the rules that it breaks; or H.271 messages.

mod messages;

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use moofcast_backchannel::Message;
use moofcast_origin::OnDisk;
use moofcast_packager::{Folder, FolderReport, ReadAt, Report, manifest};
use serde::Serialize;

const LARGEST_MESSAGE_FILE: u64 = 1 << 20;
const LARGEST_MPD: u64 = 16 << 20;

#[derive(clap::Args)]
pub struct Options {
    /// An MP4 file, a captured stream, an init segment followed by segments, a DASH folder or MPD, or H.271 messages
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
    Folder(FolderReport),
    Messages(Vec<Message>),
}

pub fn run(Options { file, json, codec }: Options) -> anyhow::Result<()> {
    let faults = match inspect(&file).with_context(|| format!("cannot read {}", file.display()))? {
        Contents::Messages(messages) => {
            print(&messages::Report::new(messages, codec), json).map(|()| Vec::new())?
        }
        Contents::Boxes(report) => print(&report, json).map(|()| report.faults)?,
        Contents::Folder(report) => print(&report, json).map(|()| report.faults)?,
    };
    ensure!(faults.is_empty(), "{} breaks a rule: {}", file.display(), faults[0]);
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
    if path.is_dir() {
        return inspect_mpd(&path.join(manifest::MPD)).context(manifest::MPD);
    } else if path.extension().is_some_and(|extension| extension == "mpd") {
        return inspect_mpd(path);
    }
    let file = open(path)?;
    let not_boxes = match moofcast_packager::inspect(&file) {
        Ok(report) => return Ok(Contents::Boxes(report)),
        Err(fault) if !(1..=LARGEST_MESSAGE_FILE).contains(&file.size()) => return Err(fault.into()),
        Err(fault) => fault,
    };
    // Messages have no signature, and much else would pass for reserved ones.
    let is_named_so = path.extension().is_some_and(|extension| extension == "h271");
    let is_defined = |message: &Message| !matches!(message, Message::Reserved { .. });
    match moofcast_backchannel::read(&file.read_at(0, file.size() as usize)?) {
        Ok(messages) if is_named_so || messages.iter().any(is_defined) => Ok(Contents::Messages(messages)),
        Ok(_) => Err(not_boxes.into()),
        Err(fault) if is_named_so => Err(fault.into()),
        Err(fault) => bail!("{not_boxes}; and if it is a file of messages, {fault}"),
    }
}

fn inspect_mpd(path: &Path) -> anyhow::Result<Contents> {
    let file = open(path)?;
    ensure!(file.size() <= LARGEST_MPD, "it is over {} MiB", LARGEST_MPD >> 20);
    let mpd = file.read_at(0, file.size() as usize)?;
    Ok(Contents::Folder(moofcast_packager::inspect_folder(&String::from_utf8_lossy(&mpd), &Beside(path))?))
}

/// The folder that holds this file.
struct Beside<'a>(&'a Path);

impl Folder for Beside<'_> {
    fn open(&self, path: &str) -> io::Result<impl ReadAt> {
        open(&self.0.with_file_name(path))
    }
}

fn open(path: &Path) -> io::Result<OnDisk> {
    // Asked first, since opening a pipe would wait for its writer.
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not a file"));
    }
    OnDisk::new(File::open(path)?)
}
