//! Reads SubRip and WebVTT files, with the irregularities that real ones have.
//!
//! ```text
//! bytes ─ encoding ─▶ text ─ blocks ─▶ times and lines ─ markup, settings ─▶ captions ─ overlaps ─▶ one at a time
//! ```

mod blocks;
mod encoding;
mod markup;
mod overlaps;
mod settings;
mod style_sheet;
#[cfg(test)]
mod tests;

use blocks::Blocks;
pub use encoding::decode;
use style_sheet::StyleSheet;

use super::caption::Caption;
use super::timed::{FileError, Timed};

const MAX_CUES: usize = 200_000;

/// The captions in order, with those that overlap stacked. The format is detected from the text.
pub fn read_file(text: &str) -> Result<Vec<Timed<Caption>>, FileError> {
    let blocks = Blocks::split(text)?;
    if let Some(excess) = blocks.cues.get(MAX_CUES) {
        return Err(FileError::at(excess.line, format!("a file holds at most {MAX_CUES} cues")));
    }
    let style_sheet = StyleSheet::parse(&blocks.css);
    let mut captions = Vec::new();
    for Timed { start, end, line, what: block } in blocks.cues {
        let mut caption = markup::parse(&block.lines.join("\n"), blocks.format, &style_sheet, start..end);
        settings::apply(block.settings, &mut caption).map_err(|cause| FileError::at(line, cause))?;
        if start < end && !caption.text.trim().is_empty() {
            captions.push(Timed { start, end, line, what: caption });
        }
    }
    overlaps::stack(captions)
}
