//! A caption track's settings. J.124 wants its looks and fonts declared before the first cue.

use std::collections::BTreeMap;

use super::rules::LONGEST_NAME;
use super::{Caption, Cue, CueError, CueStyle, Millis, Rect, Timed};
use crate::media::{Language, Name, Role};

const MOST_KINDS: usize = 32;
const MOST_FONTS: usize = 64;
/// Every terminal knows these.
const GENERIC_FONTS: [&str; 3] = ["Sans-Serif", "Serif", "Monospace"];

#[derive(Clone, Debug, PartialEq)]
pub struct CaptionTrack {
    pub name: Name,
    pub language: Language,
    pub role: Role,
    /// A lower layer is nearer the viewer. The picture's is 0.
    pub layer: i16,
    pub(super) region: Rect,
    pub(super) kinds: BTreeMap<String, CueStyle>,
    pub(super) fonts: Vec<String>,
}

impl From<(Name, Language)> for CaptionTrack {
    fn from((name, language): (Name, Language)) -> Self {
        let (kinds, fonts) = (CueStyle::built_in(), GENERIC_FONTS.map(str::to_owned).into());
        Self { name, language, role: Role::default(), layer: -1, region: Rect::WHOLE, kinds, fonts }
    }
}

impl CaptionTrack {
    /// Checks a caption against the standard and against what this track declares.
    pub fn cue(&self, mut caption: Caption, duration: Option<Millis>) -> Result<Cue, CueError> {
        for font in caption.spans.iter_mut().filter_map(|span| span.font.as_mut()) {
            let declared = self.font(font).ok_or_else(|| undeclared("font", font, self.fonts.iter()))?;
            *font = self.fonts[declared].clone();
        }
        let look = self.kind(caption.kind.as_deref().unwrap_or(CueStyle::USUAL))?;
        Cue::checked(caption, look, duration)
    }

    pub fn kind(&self, name: &str) -> Result<&CueStyle, CueError> {
        self.kinds.get(name).ok_or_else(|| undeclared("kind", name, self.kinds.keys()))
    }

    /// Where on the picture J.124 draws the track.
    pub fn set_region(&mut self, region: Rect) -> Result<(), CueError> {
        self.region = Some(region).filter(|region| region.is_inside()).ok_or(CueError::Area)?;
        Ok(())
    }

    /// Adds a kind, or replaces the one of that name.
    pub fn declare_kind(&mut self, name: &str, look: CueStyle) -> Result<(), String> {
        if !look.area.is_inside() {
            return Err(CueError::Area.to_string());
        } else if look.size == Some(0) {
            return Err(CueError::Size.to_string());
        } else if self.kinds.len() == MOST_KINDS && !self.kinds.contains_key(name) {
            return Err(format!("a track has at most {MOST_KINDS} kinds"));
        }
        self.declare_font(&look.font)?;
        self.kinds.insert(name.to_owned(), look.scrolling(true, true));
        Ok(())
    }

    pub fn declare_font(&mut self, name: &str) -> Result<(), String> {
        if !(1..=LONGEST_NAME).contains(&name.len()) || name.contains(char::is_control) {
            Err(format!("a font's name has 1 to {LONGEST_NAME} bytes, and no control character"))
        } else if self.font(name).is_some() {
            Ok(())
        } else if self.fonts.len() == MOST_FONTS {
            Err(format!("a track has at most {MOST_FONTS} fonts"))
        } else {
            self.fonts.push(name.to_owned());
            Ok(())
        }
    }

    /// Declares the fonts of a file's captions, and checks them.
    pub fn import(&mut self, captions: Vec<Timed<Caption>>) -> Result<Vec<Timed<Cue>>, super::FileError> {
        let adopt = |Timed { start, end, line, what }: Timed<Caption>| {
            let fault = |cause: String| super::FileError::at(line, cause);
            let mut fonts = what.spans.iter().filter_map(|span| span.font.as_deref());
            fonts.try_for_each(|font| self.declare_font(font)).map_err(fault)?;
            let what = self.cue(what, None).map_err(|error| fault(error.to_string()))?;
            Ok(Timed { start, end, line, what })
        };
        captions.into_iter().map(adopt).collect()
    }

    pub(super) fn font(&self, name: &str) -> Option<usize> {
        self.fonts.iter().position(|font| font.eq_ignore_ascii_case(name))
    }

    /// One for each sample entry. The first is the usual caption's, since some readers know no other.
    pub(super) fn looks(&self) -> Vec<CueStyle> {
        let mut looks = Vec::new();
        for look in self
            .kinds
            .get(CueStyle::USUAL)
            .into_iter()
            .chain(self.kinds.values())
            .flat_map(CueStyle::variants)
        {
            if !looks.contains(&look) {
                looks.push(look);
            }
        }
        looks
    }
}

fn undeclared<'a>(what: &'static str, name: &str, known: impl Iterator<Item = &'a String>) -> CueError {
    CueError::Undeclared { what, name: name.to_owned(), known: known.cloned().collect::<Vec<_>>().join(", ") }
}
