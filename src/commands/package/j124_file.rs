//! Writes one J.124 file. Its header is known last, so it is overwritten, or put in front of the media.

use std::fs::{File, Permissions};
use std::io::{self, Seek, Write};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};

use moofcast_packager::{Output, j124};
use tempfile::NamedTempFile;

use super::writer::{OutputPath, OutputWriter, TEMPORARY_PREFIX, no_frames, write_all_vectored};

pub(super) struct J124File {
    path: PathBuf,
    temporary: NamedTempFile,
    /// The temporary file itself; or, if unfragmented, an unnamed file that is copied in after the header.
    media: File,
    layout: J124Layout,
    /// `None` until the tracks are known.
    muxer: Option<J124Muxer>,
}

#[derive(Clone, Copy)]
pub(super) enum J124Layout {
    Fragmented,
    Unfragmented,
}

enum J124Muxer {
    Fragmented(j124::StreamWriter),
    Unfragmented(j124::UnfragmentedWriter),
}

impl J124File {
    pub(super) fn create(output: &Path, layout: J124Layout) -> io::Result<Self> {
        let OutputPath { path, parent } = OutputPath::resolve(output)?;
        let as_umask_allows = Permissions::from_mode(0o666);
        // Only the error's kind is kept, since its text names the temporary file.
        let temporary = tempfile::Builder::new()
            .prefix(TEMPORARY_PREFIX)
            .permissions(as_umask_allows)
            .tempfile_in(&parent)
            .map_err(|error| error.kind())?;
        let media = match layout {
            J124Layout::Fragmented => temporary.as_file().try_clone()?,
            J124Layout::Unfragmented => tempfile::tempfile_in(parent)?,
        };
        Ok(Self { path, temporary, media, layout, muxer: None })
    }
}

impl OutputWriter for J124File {
    fn write(&mut self, output: Output) -> io::Result<()> {
        match output {
            Output::Begin { lineup: tracks, .. } => {
                let init = &tracks.renditions[0].init;
                self.muxer.get_or_insert_with(|| match self.layout {
                    J124Layout::Fragmented => J124Muxer::Fragmented(j124::StreamWriter::file(init)),
                    J124Layout::Unfragmented => J124Muxer::Unfragmented(j124::UnfragmentedWriter::new(init)),
                });
            }
            Output::Chunk { chunk, .. } => {
                let buffers = match &mut self.muxer {
                    Some(J124Muxer::Fragmented(muxer)) => muxer.push(chunk.samples),
                    Some(J124Muxer::Unfragmented(muxer)) => muxer.push(chunk.samples),
                    None => return Ok(()),
                };
                write_all_vectored(&mut self.media, &buffers)?;
            }
            Output::Close { .. } | Output::Seal { .. } => {}
        }
        Ok(())
    }

    fn commit(self: Box<Self>) -> io::Result<()> {
        let mut media = self.media;
        let mut file = self.temporary.as_file();
        match self.muxer.ok_or_else(no_frames)? {
            J124Muxer::Fragmented(muxer) => {
                media.write_all(&muxer.index())?;
                file.write_all_at(&muxer.final_header(), 0)?;
            }
            J124Muxer::Unfragmented(muxer) => {
                file.write_all(&muxer.header())?;
                media.rewind()?;
                io::copy(&mut media, &mut file)?;
            }
        }
        file.sync_all()?;
        Ok(self.temporary.into_temp_path().persist(self.path)?)
    }
}
