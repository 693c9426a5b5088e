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

const MAX_MESSAGE_FILE_BYTES: u64 = 1 << 20;
const MAX_MPD_BYTES: u64 = 16 << 20;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// An MP4 file, a captured stream, an init segment followed by segments, a DASH folder or MPD, or H.271 messages
    file: PathBuf,
    /// Print everything, as JSON
    #[arg(long)]
    json: bool,
    /// The codec whose pictures H.271 messages name
    #[arg(long, value_enum, default_value_t = messages::PictureIdCodec::H264)]
    codec: messages::PictureIdCodec,
}

enum Contents {
    Boxes(Report),
    Folder(FolderReport),
    Messages(Vec<Message>),
}

pub(crate) fn run(options: Options) -> anyhow::Result<()> {
    let file = &options.file;
    let faults = match inspect(file).with_context(|| format!("cannot read {}", file.display()))? {
        Contents::Messages(messages) => {
            return print(&messages::MessageReport::new(messages, options.codec), &options);
        }
        Contents::Boxes(report) => {
            print(&report, &options)?;
            report.faults
        }
        Contents::Folder(report) => {
            print(&report, &options)?;
            report.faults
        }
    };
    ensure!(faults.is_empty(), "{} breaks a rule: {}", file.display(), faults[0]);
    Ok(())
}

fn print(report: &(impl Serialize + Display), options: &Options) -> anyhow::Result<()> {
    let text = if options.json { serde_json::to_string_pretty(report)? + "\n" } else { report.to_string() };
    match io::stdout().write_all(text.as_bytes()) {
        // A broken pipe is no error: a reader such as `head` has seen enough.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

fn inspect(path: &Path) -> anyhow::Result<Contents> {
    if path.is_dir() {
        return inspect_mpd(&path.join(manifest::MPD)).context(manifest::MPD);
    }
    if path.extension().is_some_and(|extension| extension == "mpd") {
        return inspect_mpd(path);
    }
    let file = open(path)?;
    let box_error = match moofcast_packager::inspect(&file) {
        Ok(report) => return Ok(Contents::Boxes(report)),
        Err(error) if !(1..=MAX_MESSAGE_FILE_BYTES).contains(&file.size()) => return Err(error.into()),
        Err(error) => error,
    };
    // H.271 messages have no magic number, and almost any bytes parse as messages of a reserved type.
    let has_h271_extension = path.extension().is_some_and(|extension| extension == "h271");
    let is_defined = |message: &Message| !matches!(message, Message::Reserved { .. });
    match moofcast_backchannel::read(&file.read_at(0, file.size() as usize)?) {
        Ok(messages) if has_h271_extension || messages.iter().any(is_defined) => {
            Ok(Contents::Messages(messages))
        }
        Ok(_) => Err(box_error.into()),
        Err(error) if has_h271_extension => Err(error.into()),
        Err(error) => bail!("{box_error}; and if it is a file of messages, {error}"),
    }
}

fn inspect_mpd(path: &Path) -> anyhow::Result<Contents> {
    let file = open(path)?;
    ensure!(file.size() <= MAX_MPD_BYTES, "it is over {} MiB", MAX_MPD_BYTES >> 20);
    let mpd = file.read_at(0, file.size() as usize)?;
    Ok(Contents::Folder(moofcast_packager::inspect_folder(&String::from_utf8_lossy(&mpd), &MpdFolder(path))?))
}

/// The folder that holds the MPD at this path.
struct MpdFolder<'a>(&'a Path);

impl Folder for MpdFolder<'_> {
    fn open(&self, path: &str) -> io::Result<impl ReadAt> {
        open(&self.0.with_file_name(path))
    }
}

fn open(path: &Path) -> io::Result<OnDisk> {
    // Checked first, since opening a named pipe would block.
    if !path.metadata()?.is_file() {
        return Err(io::Error::other("it is not a file"));
    }
    OnDisk::new(File::open(path)?)
}
