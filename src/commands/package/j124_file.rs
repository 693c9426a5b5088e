//! One J.124 file. Its header is known last: it is written again, or put in front of the media.

use std::fs::{File, Permissions};
use std::io::{self, Seek, Write};
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};

use moofcast_packager::{Output, j124};
use tempfile::NamedTempFile;

use super::{Destination, place_of, write_parts};

pub struct J124File {
    path: PathBuf,
    draft: NamedTempFile,
    /// Into the draft; or, for the unfragmented form, into a file without a name beside it.
    media: File,
    is_unfragmented: bool,
    form: Option<Form>,
}

enum Form {
    Fragmented(j124::Stream),
    Unfragmented(j124::Unfragmented),
}

impl J124File {
    pub fn create(output: &Path, is_unfragmented: bool) -> io::Result<Self> {
        let (path, folder) = place_of(output)?;
        let as_umask_allows = Permissions::from_mode(0o666);
        let draft =
            tempfile::Builder::new().prefix(".moofcast-").permissions(as_umask_allows).tempfile_in(&folder);
        let draft = draft.map_err(|error| error.kind())?;
        let media = if is_unfragmented { tempfile::tempfile_in(folder) } else { draft.as_file().try_clone() };
        Ok(Self { path, draft, media: media?, is_unfragmented, form: None })
    }
}

impl Destination for J124File {
    fn write(&mut self, output: Output) -> io::Result<()> {
        let parts = match (output, &mut self.form) {
            (Output::Begin { lineup, .. }, form @ None) => {
                let init = &lineup.renditions[0].init;
                *form = Some(match self.is_unfragmented {
                    true => Form::Unfragmented(j124::Unfragmented::new(init)),
                    false => Form::Fragmented(j124::Stream::file(init)),
                });
                return Ok(());
            }
            (Output::Chunk { chunk, .. }, Some(Form::Fragmented(stream))) => stream.push(chunk.samples),
            (Output::Chunk { chunk, .. }, Some(Form::Unfragmented(whole))) => whole.push(chunk.samples),
            _ => return Ok(()),
        };
        write_parts(&mut self.media, &parts)
    }

    fn keep(self: Box<Self>) -> io::Result<()> {
        let (mut media, mut file) = (self.media, self.draft.as_file());
        match self.form.ok_or_else(|| io::Error::other("the input gave no whole frame"))? {
            Form::Fragmented(stream) => {
                media.write_all(&stream.index())?;
                file.write_all_at(&stream.final_header(), 0)?;
            }
            Form::Unfragmented(whole) => {
                file.write_all(&whole.header())?;
                media.rewind()?;
                io::copy(&mut media, &mut file)?;
            }
        }
        file.sync_all()?;
        Ok(self.draft.into_temp_path().persist(self.path)?)
    }
}
