//! A caption track's settings. J.124 needs its styles and fonts declared before the first cue.

use std::collections::BTreeMap;

use super::caption::Caption;
use super::cue::Cue;
use super::rules::{CueError, MAX_STRING_BYTES};
use super::style::{CueStyle, Scroll};
use super::timed::{FileError, Timed};
use super::values::{Millis, Rect};
use crate::media::{CaptionRole, Language, Name};

const MAX_KINDS: usize = 32;
const MAX_FONTS: usize = 64;
/// Every terminal knows these.
const GENERIC_FONTS: [&str; 3] = ["Sans-Serif", "Serif", "Monospace"];

#[derive(Clone, Debug, PartialEq)]
pub struct CaptionTrack {
    pub name: Name,
    pub language: Language,
    pub role: CaptionRole,
    /// A lower layer is nearer the viewer. The video's is 0.
    pub layer: i16,
    pub(super) region: Rect,
    /// The styles that a caption can choose by its `kind`.
    kinds: BTreeMap<String, CueStyle>,
    pub(super) fonts: Vec<String>,
}

impl From<(Name, Language)> for CaptionTrack {
    fn from((name, language): (Name, Language)) -> Self {
        Self {
            name,
            language,
            role: CaptionRole::default(),
            layer: -1,
            region: Rect::WHOLE,
            kinds: CueStyle::built_in_kinds(),
            fonts: GENERIC_FONTS.map(str::to_owned).into(),
        }
    }
}

impl CaptionTrack {
    /// Makes a cue of a caption, if it obeys the standard and uses only what this track declares.
    pub fn cue(&self, mut caption: Caption, duration: Option<Millis>) -> Result<Cue, CueError> {
        for font in caption.spans.iter_mut().filter_map(|span| span.font.as_mut()) {
            let index = self.font_index(font).ok_or_else(|| undeclared("font", font, self.fonts.iter()))?;
            *font = self.fonts[index].clone();
        }
        let style = self.kind(caption.kind.as_deref().unwrap_or(CueStyle::DEFAULT_KIND))?;
        Cue::from_caption(caption, style, duration)
    }

    /// The style that is declared under this name.
    pub fn kind(&self, name: &str) -> Result<&CueStyle, CueError> {
        self.kinds.get(name).ok_or_else(|| undeclared("kind", name, self.kinds.keys()))
    }

    /// Where on the video J.124 draws the track.
    pub fn set_region(&mut self, region: Rect) -> Result<(), CueError> {
        if !region.is_in_bounds() {
            return Err(CueError::Area);
        }
        self.region = region;
        Ok(())
    }

    /// Adds a kind, or replaces the one of that name.
    pub fn declare_kind(&mut self, name: &str, mut style: CueStyle) -> Result<(), String> {
        if !style.area.is_in_bounds() {
            return Err(CueError::Area.to_string());
        }
        if style.size == Some(0) {
            return Err(CueError::Size.to_string());
        }
        if self.kinds.len() == MAX_KINDS && !self.kinds.contains_key(name) {
            return Err(format!("a track has at most {MAX_KINDS} kinds"));
        }
        self.declare_font(&style.font)?;
        style.scroll = style.scroll.and_then(Scroll::if_moving);
        self.kinds.insert(name.to_owned(), style);
        Ok(())
    }

    /// Adds a font, unless it is there already.
    pub fn declare_font(&mut self, name: &str) -> Result<(), String> {
        if !(1..=MAX_STRING_BYTES).contains(&name.len()) || name.contains(char::is_control) {
            return Err(format!("a font's name has 1 to {MAX_STRING_BYTES} bytes, and no control character"));
        }
        if self.font_index(name).is_some() {
            return Ok(());
        }
        if self.fonts.len() == MAX_FONTS {
            return Err(format!("a track has at most {MAX_FONTS} fonts"));
        }
        self.fonts.push(name.to_owned());
        Ok(())
    }

    /// Declares the fonts of a file's captions, and makes cues of them.
    pub fn import(&mut self, captions: Vec<Timed<Caption>>) -> Result<Vec<Timed<Cue>>, FileError> {
        let mut cues = Vec::new();
        for Timed { start, end, line, what: caption } in captions {
            for font in caption.spans.iter().filter_map(|span| span.font.as_deref()) {
                self.declare_font(font).map_err(|cause| FileError::at(line, cause))?;
            }
            let cue = self.cue(caption, None).map_err(|error| FileError::at(line, error.to_string()))?;
            cues.push(Timed { start, end, line, what: cue });
        }
        Ok(cues)
    }

    pub(super) fn font_index(&self, name: &str) -> Option<usize> {
        self.fonts.iter().position(|font| font.eq_ignore_ascii_case(name))
    }

    /// Every style that a cue can have.
    /// The default kind comes first, since some players read only that sample entry.
    pub(super) fn sample_entry_styles(&self) -> Vec<CueStyle> {
        let kinds = self.kinds.get(CueStyle::DEFAULT_KIND).into_iter().chain(self.kinds.values());
        let mut styles = Vec::new();
        for style in kinds.flat_map(CueStyle::variants) {
            if !styles.contains(&style) {
                styles.push(style);
            }
        }
        styles
    }
}

fn undeclared<'a>(what: &'static str, name: &str, known: impl Iterator<Item = &'a String>) -> CueError {
    CueError::Undeclared { what, name: name.to_owned(), known: known.cloned().collect::<Vec<_>>().join(", ") }
}
