//! Reads a caption file from disk.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::str::FromStr;

use encoding_rs::Encoding;
use moofcast_packager::Cue;
use moofcast_packager::text::{self, Captioning, FileError, Timed};

const LONGEST: u64 = 32 << 20;

#[derive(Clone, Copy)]
pub struct EncodingName(pub &'static Encoding);

impl FromStr for EncodingName {
    type Err = String;
    fn from_str(name: &str) -> Result<Self, String> {
        let known = Encoding::for_label_no_replacement(name.as_bytes()).map(Self);
        known.ok_or_else(|| {
            format!("{name:.40?} is not an encoding; give a name like \"utf-8\" or \"windows-1250\"")
        })
    }
}

/// A file's cues, whose fonts `track` then declares. An error names the file and the line.
pub fn load(
    path: &Path,
    encoding: Option<EncodingName>,
    track: &mut Captioning,
) -> Result<Vec<Timed<Cue>>, String> {
    let name = path.display().to_string();
    let file = File::open(path).map_err(|error| format!("cannot read {name}: {error}"))?;
    let captions = text::read_file(&read_text(file, &name, encoding)?);
    let cues = captions.and_then(|captions| track.adopt(captions)).map_err(|error| located(&name, error))?;
    if cues.is_empty() {
        tracing::warn!("{name} has no cues");
    }
    Ok(cues)
}

pub fn read_text(file: impl Read, name: &str, encoding: Option<EncodingName>) -> Result<String, String> {
    let mut bytes = Vec::new();
    file.take(LONGEST + 1).read_to_end(&mut bytes).map_err(|error| format!("cannot read {name}: {error}"))?;
    if bytes.len() as u64 > LONGEST {
        return Err(format!("{name} is over {} MiB, the limit for a caption file", LONGEST >> 20));
    }
    let (text, guess) =
        text::decode(&bytes, encoding.map(|name| name.0)).map_err(|error| located(name, error))?;
    if let Some(guess) = guess {
        tracing::warn!("{name} is not Unicode, and is read as {guess}; if that is wrong, name its encoding");
    }
    Ok(text)
}

fn located(name: &str, FileError { line, cause }: FileError) -> String {
    format!("{name}:{line}: {cause}")
}
