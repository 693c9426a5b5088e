//! What the writers of both output formats share.

use std::io::{self, IoSlice, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use moofcast_packager::Output;

pub(super) const TEMPORARY_PREFIX: &str = ".moofcast-";

/// Writes under a temporary name, and leaves nothing behind unless it is committed.
pub(super) trait OutputWriter {
    fn write(&mut self, output: Output) -> io::Result<()>;
    fn commit(self: Box<Self>) -> io::Result<()>;

    fn write_all(&mut self, outputs: Vec<Output>) -> io::Result<()> {
        outputs.into_iter().try_for_each(|output| self.write(output))
    }
}

/// Where the output goes, with symbolic links followed.
pub(super) struct OutputPath {
    pub path: PathBuf,
    /// The temporary output goes here too, so that a rename can commit it.
    pub parent: PathBuf,
}

impl OutputPath {
    pub(super) fn resolve(output: &Path) -> io::Result<Self> {
        let path = output.canonicalize().or_else(|_| std::path::absolute(output))?;
        // A missing folder fails here, where the error does not name a temporary file.
        let parent = path.parent().unwrap_or(&path).canonicalize()?;
        Ok(Self { path, parent })
    }
}

pub(super) fn no_frames() -> io::Error {
    io::Error::other("the input gave no whole frame")
}

/// Samples go from the demuxer's buffers to the file without being copied.
pub(super) fn write_all_vectored(file: &mut impl Write, buffers: &[Bytes]) -> io::Result<()> {
    let mut slices: Vec<_> =
        buffers.iter().filter(|buffer| !buffer.is_empty()).map(|buffer| IoSlice::new(buffer)).collect();
    let mut rest = &mut slices[..];
    while !rest.is_empty() {
        match file.write_vectored(rest)? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            written => IoSlice::advance_slices(&mut rest, written),
        }
    }
    Ok(())
}
