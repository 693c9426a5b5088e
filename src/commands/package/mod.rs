//! `moofcast package`: runs a file through the encoders and packager of a live channel, as fast as they go.

mod caption_options;
mod cmaf_folder;
mod format;
mod j124_file;
mod packaging;
mod video_options;
mod writer;

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use crossbeam_channel::{Receiver, select_biased};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use moofcast_ingest::{AudioCodec, AudioSpec, Event, Renditions};
use moofcast_packager::Time;
use moofcast_packager::j124::{CopyGuard, Copyright, Rights};
use tokio::signal::unix::{SignalKind, signal};

use self::caption_options::CaptionOptions;
use self::cmaf_folder::CmafFolder;
use self::format::OutputFormat;
use self::j124_file::{J124File, J124Layout};
use self::packaging::FilePackaging;
use self::video_options::VideoOptions;
use self::writer::OutputWriter;
use crate::process::exit::ConfigError;

const SEGMENT_DURATION: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub(crate) struct Options {
    /// A file with video, audio or both
    input: PathBuf,
    /// The file to write; with --format cmaf, a new or empty folder
    #[arg(short, long)]
    output: PathBuf,
    #[arg(long, value_enum, default_value_t = OutputFormat::J124)]
    format: OutputFormat,
    #[command(flatten)]
    video: VideoOptions,
    #[command(flatten)]
    captions: CaptionOptions,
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

pub(crate) fn run(options: Options) -> anyhow::Result<()> {
    let Options { input, output, format, .. } = &options;
    let rights = options.rights()?;
    let renditions = options.renditions()?;
    check_output(input, output, *format)?;
    let mut captions = options.captions.load(*format)?;
    let cannot_read = || format!("cannot read {}", input.display());
    let cannot_write = || format!("cannot write {}", output.display());
    let stop_signal = watch_signals().context("cannot watch for signals")?;
    let events = moofcast_ingest::transcode(input, renditions).with_context(cannot_read)?;
    let mut writer = options.create_writer().with_context(cannot_write)?;

    let mut packaging: Option<FilePackaging> = None;
    let mut file_start = Time::ZERO;
    let progress = progress_bar();
    loop {
        let event = select_biased! {
            recv(stop_signal) -> _ => bail!("interrupted; nothing was written"),
            recv(events) -> event => event.context("the encoders stopped")?,
        };
        match event {
            Event::Played { position, at } => file_start = at - position,
            Event::Start(run) => {
                let captions = std::mem::take(&mut captions);
                packaging = Some(FilePackaging::start(run, captions, file_start, *format, rights.clone())?);
            }
            Event::Captions { at, cc_data } => {
                if let Some(packaging) = &mut packaging {
                    packaging.push_cc_data(&cc_data, at);
                }
            }
            Event::Sample { track, sample } => {
                if let Some(packaging) = &mut packaging {
                    writer.write_all(packaging.push_sample(track, sample)).with_context(cannot_write)?;
                }
            }
            Event::Progress(fraction) => progress.set_position((fraction * 100.0) as u64),
            // Only a live channel has a use for these.
            Event::Format(_) | Event::Break => {}
            Event::Ended => break,
            Event::Failed(error) => return Err(error).with_context(cannot_read),
        }
    }
    if let Some(packaging) = packaging {
        writer.write_all(packaging.finish()).with_context(cannot_write)?;
    }
    writer.commit().with_context(cannot_write)
}

impl Options {
    fn rights(&self) -> Result<Rights, ConfigError> {
        let has_j124_option = self.unfragmented || self.copy_guard.is_some() || self.copyright.is_some();
        if has_j124_option && self.format != OutputFormat::J124 {
            return Err(ConfigError(
                "--unfragmented, --copy-guard and --copyright need --format j124".to_owned(),
            ));
        }
        Ok(Rights { copy_guard: self.copy_guard.unwrap_or_default(), copyright: self.copyright.clone() })
    }

    fn renditions(&self) -> Result<Renditions, ConfigError> {
        let audio = if self.video.copy { AudioCodec::Copy } else { AudioCodec::Aac };
        Ok(Renditions {
            video: vec![self.video.spec(self.format)?],
            audio: vec![AudioSpec::like_source(audio)],
            segment: SEGMENT_DURATION,
            frame_rate: None,
        })
    }

    fn create_writer(&self) -> io::Result<Box<dyn OutputWriter>> {
        let layout = if self.unfragmented { J124Layout::Unfragmented } else { J124Layout::Fragmented };
        Ok(match self.format {
            OutputFormat::J124 => Box::new(J124File::create(&self.output, layout)?),
            OutputFormat::Cmaf => Box::new(CmafFolder::create(&self.output)?),
        })
    }
}

/// Fails, before any work is done, if the output would replace something that it must not.
fn check_output(input: &Path, output: &Path, format: OutputFormat) -> Result<(), ConfigError> {
    let Ok(existing) = output.metadata() else { return Ok(()) };
    let is_input =
        input.metadata().is_ok_and(|input| input.dev() == existing.dev() && input.ino() == existing.ino());
    let is_empty_dir = || output.read_dir().is_ok_and(|mut entries| entries.next().is_none());
    let problem = if is_input {
        "is the input"
    } else if format == OutputFormat::J124 && !existing.is_file() {
        "is not a file"
    } else if format == OutputFormat::Cmaf && !is_empty_dir() {
        "exists, and is not an empty folder"
    } else {
        return Ok(());
    };
    Err(ConfigError(format!("{} {problem}; choose another --output", output.display())))
}

/// The receiver gets a message at SIGINT, SIGTERM or SIGHUP.
fn watch_signals() -> io::Result<Receiver<()>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let (sender, receiver) = crossbeam_channel::bounded(1);
    for kind in [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()] {
        let mut signal = runtime.block_on(async { signal(kind) })?;
        let sender = sender.clone();
        runtime.spawn(async move {
            if signal.recv().await.is_some() {
                let _ = sender.try_send(());
            }
        });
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
