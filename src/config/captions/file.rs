//! Reads a SubRip or WebVTT file, in any encoding.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::str::FromStr;

use encoding_rs::Encoding;
use moofcast_packager::Cue;
use moofcast_packager::text::{self, CaptionTrack, FileError, Timed};

use crate::config::file::read_at_most;

const MAX_FILE_BYTES: usize = 32 << 20;

#[derive(Clone, Copy)]
pub(crate) struct EncodingName(pub &'static Encoding);

impl FromStr for EncodingName {
    type Err = String;
    fn from_str(name: &str) -> Result<Self, String> {
        let known = Encoding::for_label_no_replacement(name.as_bytes()).map(Self);
        known.ok_or_else(|| {
            format!("{name:.40?} is not an encoding; give a name like \"utf-8\" or \"windows-1250\"")
        })
    }
}

/// Returns a file's cues, and declares their fonts in `track`. An error names the file and the line.
pub(crate) fn load_cues(
    path: &Path,
    encoding: Option<EncodingName>,
    track: &mut CaptionTrack,
) -> Result<Vec<Timed<Cue>>, String> {
    let name = path.display().to_string();
    let file = File::open(path).map_err(|error| format!("cannot read {name}: {error}"))?;
    let captions = text::read_file(&read_text(file, &name, encoding)?);
    let cues =
        captions.and_then(|captions| track.import(captions)).map_err(|error| with_location(&name, error))?;
    if cues.is_empty() {
        tracing::warn!("{name} has no cues");
    }
    Ok(cues)
}

/// `name` is what messages call the file.
pub(crate) fn read_text(
    file: impl Read,
    name: &str,
    encoding: Option<EncodingName>,
) -> Result<String, String> {
    let bytes = read_at_most(MAX_FILE_BYTES, file)
        .map_err(|error| format!("cannot read {name}: {error}"))?
        .ok_or_else(|| {
        format!("{name} is over {} MiB, the limit for a caption file", MAX_FILE_BYTES >> 20)
    })?;
    let (text, guessed_encoding) =
        text::decode(&bytes, encoding.map(|name| name.0)).map_err(|error| with_location(name, error))?;
    if let Some(guess) = guessed_encoding {
        tracing::warn!("{name} is not Unicode, and is read as {guess}; if that is wrong, name its encoding");
    }
    Ok(text)
}

fn with_location(name: &str, FileError { line, cause }: FileError) -> String {
    format!("{name}:{line}: {cause}")
}
