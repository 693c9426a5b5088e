//! `moofcast inspect`: a file's boxes, tracks and cues, and the rules that it breaks.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use bytes::Bytes;
use moofcast_packager::{ReadAt, Report};

#[derive(clap::Args)]
pub struct Options {
    /// An MP4 file, a captured stream, or an init segment followed by segments
    file: PathBuf,
    /// Print everything, as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(Options { file, json }: Options) -> anyhow::Result<()> {
    let report = inspect(&file).with_context(|| format!("cannot read {}", file.display()))?;
    let text = if json { serde_json::to_string_pretty(&report)? + "\n" } else { report.to_string() };
    match io::stdout().write_all(text.as_bytes()) {
        // A reader such as `head` may have seen enough.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => return Err(error.into()),
        _ => {}
    }
    ensure!(report.faults.is_empty(), "{} breaks a rule: {}", file.display(), report.faults[0]);
    Ok(())
}

fn inspect(path: &Path) -> anyhow::Result<Report> {
    // Asked first, since opening a pipe would wait for its writer.
    let metadata = path.metadata()?;
    ensure!(metadata.is_file(), "it is not a file");
    Ok(moofcast_packager::inspect(&OnDisk { file: File::open(path)?, size: metadata.len() })?)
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
