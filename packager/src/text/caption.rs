//! A caption as it is posted or read from a file, before any rule is checked.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::karaoke::KaraokeStep;
use super::values::{Align, Millis, Rect, Rgba, VerticalAlign};

/// The text is literal, never markup. Offsets count code points; an `end` is the first not covered.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Caption {
    pub text: String,
    /// The name of a style that the track declares.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kind: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spans: Vec<Span>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub karaoke: Vec<KaraokeStep>,
    #[serde(default, alias = "highlight_color", skip_serializing_if = "Option::is_none")]
    pub highlight_colour: Option<Rgba>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub align: Option<Align>,
    /// The vertical alignment within the box, which then shrinks to the text's height.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub place: Option<VerticalAlign>,
    /// The box in which the text is placed.
    #[serde(default, rename = "box", skip_serializing_if = "Option::is_none")]
    pub area: Option<Rect>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub wrap: Option<bool>,
    /// How long scrolling text rests.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delay: Option<Millis>,
}

/// The attributes of a range of characters.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Span {
    pub start: usize,
    pub end: usize,
    #[serde(default, skip_serializing_if = "is_false")]
    pub bold: bool,
    #[serde(default, skip_serializing_if = "is_false")]
    pub italic: bool,
    #[serde(default, skip_serializing_if = "is_false")]
    pub underline: bool,
    #[serde(default, alias = "color", skip_serializing_if = "Option::is_none")]
    pub colour: Option<Rgba>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub font: Option<String>,
    /// The font size, in pixels of the video.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub size: Option<u8>,
    #[serde(default, skip_serializing_if = "is_false")]
    pub highlight: bool,
    #[serde(default, skip_serializing_if = "is_false")]
    pub blink: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub link: Option<String>,
    /// What the link leads to, in words.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub alt: Option<String>,
}

fn is_false(flag: &bool) -> bool {
    !flag
}

/// The attributes of a span that one `styl` record of `tx3g` holds.
#[derive(Default, PartialEq)]
pub(super) struct TextStyle<'a> {
    bold: bool,
    italic: bool,
    underline: bool,
    colour: Option<Rgba>,
    font: Option<&'a str>,
    size: Option<u8>,
}

impl Caption {
    pub fn plain(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    /// Appends a character with the attributes of `style`.
    /// In a caption that is built so, the spans cover the whole text.
    pub(super) fn push_char(&mut self, character: char, style: &Span) {
        let start = self.pushed_length();
        self.text.push(character);
        match self.spans.last_mut() {
            Some(last) if last.has_same_attributes(style) => last.end += 1,
            _ => self.spans.push(Span { start, end: start + 1, ..style.clone() }),
        }
    }

    /// How many characters [`Self::push_char`] has appended.
    pub(super) fn pushed_length(&self) -> usize {
        self.spans.last().map_or(0, |last| last.end)
    }
}

impl Span {
    pub(super) fn range(&self) -> Range<usize> {
        self.start..self.end
    }

    /// `None` if it needs no `styl` record.
    pub(super) fn text_style(&self) -> Option<TextStyle<'_>> {
        let Self { bold, italic, underline, colour, size, .. } = *self;
        let style = TextStyle { bold, italic, underline, colour, font: self.font.as_deref(), size };
        (style != TextStyle::default()).then_some(style)
    }

    pub(super) fn is_plain(&self) -> bool {
        self.has_same_attributes(&Self::default())
    }

    /// Adds the attributes that `other` sets and this does not.
    pub(super) fn merged_with(self, other: &Self) -> Self {
        Self {
            bold: self.bold || other.bold,
            italic: self.italic || other.italic,
            underline: self.underline || other.underline,
            colour: self.colour.or(other.colour),
            font: self.font.or_else(|| other.font.clone()),
            size: self.size.or(other.size),
            highlight: self.highlight || other.highlight,
            blink: self.blink || other.blink,
            link: self.link.or_else(|| other.link.clone()),
            alt: self.alt.or_else(|| other.alt.clone()),
            ..self
        }
    }

    fn has_same_attributes(&self, other: &Self) -> bool {
        *self == Self { start: self.start, end: self.end, ..other.clone() }
    }
}

/// Gives each character the same attributes, with spans that are in order, do not overlap, and
/// are as long as possible.
pub(super) fn flatten_spans(spans: &[Span]) -> Vec<Span> {
    let mut boundaries: Vec<usize> = spans.iter().flat_map(|span| [span.start, span.end]).collect();
    boundaries.sort_unstable();
    boundaries.dedup();
    let mut flat: Vec<Span> = Vec::new();
    for pair in boundaries.windows(2) {
        let (start, end) = (pair[0], pair[1]);
        let covering = spans.iter().filter(|span| span.start <= start && end <= span.end);
        let merged = covering.fold(Span { start, end, ..Span::default() }, Span::merged_with);
        match flat.last_mut() {
            Some(last) if last.end == start && last.has_same_attributes(&merged) => last.end = end,
            _ if merged.is_plain() => {}
            _ => flat.push(merged),
        }
    }
    flat
}
