//! One J.124 file, whose header is written again when its length is known.

use std::fs::Permissions;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};

use moofcast_packager::{Output, j124};
use tempfile::TempPath;

use super::{Destination, place_of};

pub struct J124File {
    path: PathBuf,
    draft: TempPath,
    file: BufWriter<std::fs::File>,
    stream: Option<j124::Stream>,
}

impl J124File {
    pub fn create(output: &Path) -> io::Result<Self> {
        let (path, folder) = place_of(output)?;
        let as_umask_allows = Permissions::from_mode(0o666);
        let draft =
            tempfile::Builder::new().prefix(".moofcast-").permissions(as_umask_allows).tempfile_in(folder);
        let (file, draft) = draft.map_err(|error| error.kind())?.into_parts();
        Ok(Self { path, draft, file: BufWriter::new(file), stream: None })
    }
}

impl Destination for J124File {
    fn write(&mut self, output: Output) -> io::Result<()> {
        match (output, &mut self.stream) {
            (Output::Begin { lineup, .. }, None) => {
                self.stream = Some(j124::Stream::file(&lineup.renditions[0].init));
            }
            (Output::Chunk { chunk, .. }, Some(stream)) => {
                stream.push(chunk.samples).iter().try_for_each(|part| self.file.write_all(part))?;
            }
            _ => {}
        }
        Ok(())
    }

    fn keep(self: Box<Self>) -> io::Result<()> {
        let stream = self.stream.ok_or_else(|| io::Error::other("the input gave no whole frame"))?;
        let file = self.file.into_inner()?;
        file.write_all_at(&stream.final_header(), 0)?;
        file.sync_all()?;
        Ok(self.draft.persist(self.path)?)
    }
}
