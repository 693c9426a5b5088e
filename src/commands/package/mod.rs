//! `moofcast package`: a file through the live path's encoders and packager, as fast as they go.

mod caption_files;
mod cmaf_folder;
mod j124_file;
mod packaging;
mod picture;

use std::io::{self, IoSlice, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use bytes::Bytes;
use crossbeam_channel::{Receiver, select_biased};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use moofcast_ingest::{AudioCodec, AudioSpec, Event, Renditions};
use moofcast_packager::j124::{CopyGuard, Copyright, Rights};
use moofcast_packager::{Output, Time};
use tokio::signal::unix::{SignalKind, signal};

use self::caption_files::CaptionFiles;
use self::cmaf_folder::CmafFolder;
use self::j124_file::J124File;
use self::packaging::Packaging;
use self::picture::PictureOptions;
use crate::process::exit::Mistake;

const SEGMENT: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Options {
    /// A file with picture, sound or both
    input: PathBuf,
    /// The file to write; with --format cmaf, a new or empty folder
    #[arg(short, long)]
    output: PathBuf,
    #[arg(long, value_enum, default_value_t = Format::J124)]
    format: Format,
    #[command(flatten)]
    picture: PictureOptions,
    #[command(flatten)]
    captions: CaptionFiles,
    /// Write J.124 without fragments, as an ordinary MP4 file
    #[arg(long)]
    unfragmented: bool,
    /// What J.124 terminals are told to allow: none, no-copy, expires=DATE, days=N or plays=N
    #[arg(long, value_name = "LIMIT")]
    copy_guard: Option<CopyGuard>,
    /// A notice for the J.124 file to carry
    #[arg(long, value_name = "TEXT")]
    copyright: Option<Copyright>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// One multiplexed file
    J124,
    /// A folder of tracks, with DASH and HLS manifests
    Cmaf,
}

/// Writes under a temporary name, and leaves nothing behind unless it is kept.
trait Destination {
    fn write(&mut self, output: Output) -> io::Result<()>;
    fn keep(self: Box<Self>) -> io::Result<()>;
}

pub fn run(options: Options) -> anyhow::Result<()> {
    let Options { input, output, format, .. } = &options;
    let (rights, renditions) = (options.rights()?, options.renditions()?);
    check_output(input, output, *format)?;
    let mut files = options.captions.load(*format == Format::J124)?;
    let cannot_read = || format!("cannot read {}", input.display());
    let cannot_write = || format!("cannot write {}", output.display());
    let interrupted = interruption().context("cannot watch for signals")?;
    let events = moofcast_ingest::transcode(input, renditions).with_context(cannot_read)?;
    let mut destination: Box<dyn Destination> = match format {
        Format::J124 => Box::new(J124File::create(output, options.unfragmented).with_context(cannot_write)?),
        Format::Cmaf => Box::new(CmafFolder::create(output).with_context(cannot_write)?),
    };
    let (mut packaging, mut file_start): (Option<Packaging>, _) = (None, Time::ZERO);
    let progress = progress_bar();
    loop {
        let event = select_biased! {
            recv(interrupted) -> _ => bail!("interrupted; nothing was written"),
            recv(events) -> event => event.context("the encoders stopped")?,
        };
        let has_ended = matches!(event, Event::Ended);
        let outputs = match event {
            Event::Start(run) => {
                let files = std::mem::take(&mut files);
                packaging = Some(Packaging::start(run, files, file_start, *format, rights.clone())?);
                continue;
            }
            Event::Played { position, at } => {
                file_start = at - position;
                continue;
            }
            Event::Failed(error) => return Err(error).with_context(cannot_read),
            Event::Progress(done) => {
                progress.set_position((done * 100.0) as u64);
                continue;
            }
            event => packaging.as_mut().map(|packaging| packaging.take(event)).unwrap_or_default(),
        };
        outputs.into_iter().try_for_each(|output| destination.write(output)).with_context(cannot_write)?;
        if has_ended {
            return destination.keep().with_context(cannot_write);
        }
    }
}

impl Options {
    fn rights(&self) -> Result<Rights, Mistake> {
        if self.format != Format::J124
            && (self.unfragmented || self.copy_guard.is_some() || self.copyright.is_some())
        {
            return Err(Mistake(
                "--unfragmented, --copy-guard and --copyright need --format j124".to_owned(),
            ));
        }
        Ok(Rights { copy_guard: self.copy_guard.unwrap_or_default(), copyright: self.copyright.clone() })
    }

    fn renditions(&self) -> Result<Renditions, Mistake> {
        let audio = if self.picture.copy { AudioCodec::Copy } else { AudioCodec::Aac };
        Ok(Renditions {
            video: vec![self.picture.spec(self.format)?],
            audio: vec![AudioSpec::like_source(audio)],
            segment: SEGMENT,
            frame_rate: None,
        })
    }
}

/// Refuses, before any work is done, what the output must not replace.
fn check_output(input: &Path, output: &Path, format: Format) -> Result<(), Mistake> {
    let Ok(existing) = output.metadata() else { return Ok(()) };
    let is_input = input.metadata().is_ok_and(|i| (i.dev(), i.ino()) == (existing.dev(), existing.ino()));
    let is_empty_folder = || output.read_dir().is_ok_and(|mut entries| entries.next().is_none());
    let objection = match format {
        _ if is_input => "is the input",
        Format::J124 if !existing.is_file() => "is not a file",
        Format::Cmaf if !is_empty_folder() => "exists, and is not an empty folder",
        _ => return Ok(()),
    };
    Err(Mistake(format!("{} {objection}; choose another --output", output.display())))
}

/// Where `output` will be, with any link followed, and the folder in which to prepare it.
fn place_of(output: &Path) -> io::Result<(PathBuf, PathBuf)> {
    let path = output.canonicalize().or_else(|_| std::path::absolute(output))?;
    // Looked up here, so that the error does not name a temporary file.
    let folder = path.parent().unwrap_or(&path).canonicalize()?;
    Ok((path, folder))
}

/// Samples go from the demuxer's buffers to the file, with no copy between.
fn write_parts(file: &mut impl Write, parts: &[Bytes]) -> io::Result<()> {
    let mut slices: Vec<_> =
        parts.iter().filter(|part| !part.is_empty()).map(|part| IoSlice::new(part)).collect();
    let mut rest = &mut slices[..];
    while !rest.is_empty() {
        match file.write_vectored(rest)? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            written => IoSlice::advance_slices(&mut rest, written),
        }
    }
    Ok(())
}

/// Gives a message when a signal asks the program to stop.
fn interruption() -> io::Result<Receiver<()>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let (sender, receiver) = crossbeam_channel::bounded(1);
    for kind in [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()] {
        let (mut signal, sender) = (runtime.block_on(async { signal(kind) })?, sender.clone());
        runtime.spawn(async move { signal.recv().await.map(|()| sender.try_send(())) });
    }
    std::thread::spawn(move || runtime.block_on(std::future::pending::<()>()));
    Ok(receiver)
}

/// It is drawn only on a terminal.
fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {eta} left");
    ProgressBar::new(100)
        .with_style(style.expect("the template is valid"))
        .with_finish(ProgressFinish::AndClear)
}
