//! A caption as someone asks for it, before any rule is checked.

use serde::{Deserialize, Serialize};

use super::{Align, Millis, Rect, Rgba, VerticalAlign};

/// The text is literal, never markup. Offsets count code points; an `end` is the first not covered.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Caption {
    pub text: String,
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
    /// Where in the box the text stands. The box then shrinks to the text's height.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub place: Option<VerticalAlign>,
    #[serde(default, rename = "box", skip_serializing_if = "Option::is_none")]
    pub area: Option<Rect>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub wrap: Option<bool>,
    /// How long scrolling text rests.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delay: Option<Millis>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Span {
    pub start: usize,
    pub end: usize,
    #[serde(default, skip_serializing_if = "is_unset")]
    pub bold: bool,
    #[serde(default, skip_serializing_if = "is_unset")]
    pub italic: bool,
    #[serde(default, skip_serializing_if = "is_unset")]
    pub underline: bool,
    #[serde(default, alias = "color", skip_serializing_if = "Option::is_none")]
    pub colour: Option<Rgba>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub font: Option<String>,
    /// In pixels of the picture.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub size: Option<u8>,
    #[serde(default, skip_serializing_if = "is_unset")]
    pub highlight: bool,
    #[serde(default, skip_serializing_if = "is_unset")]
    pub blink: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub link: Option<String>,
    /// What the link leads to, in words.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub alt: Option<String>,
}

fn is_unset(flag: &bool) -> bool {
    !flag
}

/// Characters that are highlighted for a time, counted from the cue's start. Without any it is a pause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KaraokeStep {
    pub start: usize,
    pub end: usize,
    pub from: Millis,
    pub until: Millis,
}

/// What one `styl` record says.
type Style<'a> = (bool, bool, bool, Option<Rgba>, Option<&'a str>, Option<u8>);

impl Caption {
    pub fn plain(text: impl Into<String>) -> Self {
        Self { text: text.into(), ..Self::default() }
    }

    /// Adds text in the style of `like`.
    pub(super) fn write(&mut self, text: &str, like: &Span) {
        let start = self.spans.last().map_or(0, |last| last.end);
        let end = start + text.chars().count();
        self.text.push_str(text);
        match self.spans.last_mut() {
            Some(last) if last.is_like(like) => last.end = end,
            _ => self.spans.push(Span { start, end, ..like.clone() }),
        }
    }
}

impl Span {
    pub(super) fn style(&self) -> Option<Style<'_>> {
        let style = (self.bold, self.italic, self.underline, self.colour, self.font.as_deref(), self.size);
        (style != Style::default()).then_some(style)
    }

    pub(super) fn is_like(&self, other: &Self) -> bool {
        *self == Self { start: self.start, end: self.end, ..other.clone() }
    }

    pub(super) fn is_plain(&self) -> bool {
        self.is_like(&Self::default())
    }

    /// Adds what `other` says and this does not.
    pub(super) fn with(self, other: &Self) -> Self {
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
}

/// The same attributes as the longest runs that do not overlap, in order.
pub(super) fn flatten(spans: &[Span]) -> Vec<Span> {
    let mut edges: Vec<usize> = spans.iter().flat_map(|span| [span.start, span.end]).collect();
    edges.sort_unstable();
    edges.dedup();
    let mut runs: Vec<Span> = Vec::new();
    for (&start, &end) in edges.iter().zip(edges.iter().skip(1)) {
        let covering = spans.iter().filter(|span| span.start <= start && end <= span.end);
        let run = covering.fold(Span { start, end, ..Span::default() }, Span::with);
        match runs.last_mut() {
            Some(last) if last.end == start && last.is_like(&run) => last.end = end,
            _ if run.is_plain() => {}
            _ => runs.push(run),
        }
    }
    runs
}
