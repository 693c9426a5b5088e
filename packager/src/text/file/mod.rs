//! SubRip and WebVTT files, as people save them.
//!
//! ```text
//! bytes ─ decode ─▶ text ─ blocks ─▶ times and lines ─ markup, settings ─▶ captions ─ overlaps ─▶ one at a time
//! ```

mod blocks;
mod encoding;
mod markup;
mod overlaps;
mod settings;
mod style_sheet;
#[cfg(test)]
mod tests;

pub(super) use self::blocks::parse_time;
pub use self::encoding::decode;
use super::Caption;
use crate::media::Time;

const MOST_CUES: usize = 200_000;

/// Something that shows for a time, with the line of its file that gave the times.
#[derive(Clone, Debug, PartialEq)]
pub struct Timed<T> {
    pub start: Time,
    pub end: Time,
    pub line: usize,
    pub what: T,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct FileError {
    pub line: usize,
    pub cause: String,
}

impl FileError {
    pub(super) fn at(line: usize, cause: impl Into<String>) -> Self {
        Self { line, cause: cause.into() }
    }
}

/// The captions in order, with those that overlap stacked. The format is told from the text.
pub fn read_file(text: &str) -> Result<Vec<Timed<Caption>>, FileError> {
    let file = blocks::split(text)?;
    if let Some(excess) = file.cues.get(MOST_CUES) {
        return Err(FileError::at(excess.line, format!("a file holds at most {MOST_CUES} cues")));
    }
    let classes = style_sheet::classes(&file.style_sheet);
    let mut captions = Vec::new();
    for Timed { start, end, line, what } in file.cues {
        let mut caption = markup::read(&what.lines.join("\n"), file.is_webvtt, &classes, start..end);
        settings::apply(what.settings, &mut caption).map_err(|cause| FileError::at(line, cause))?;
        if start < end && !caption.text.trim().is_empty() {
            captions.push(Timed { start, end, line, what: caption });
        }
    }
    overlaps::stacked(captions)
}
