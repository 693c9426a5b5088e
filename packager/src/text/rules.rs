//! Checks a caption against the rules of J.124's timed text and our own limits, and normalises it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use unicode_normalization::UnicodeNormalization;

use super::caption::{Caption, Span, flatten_spans};
use super::style::CueStyle;
use super::values::Millis;

/// J.124's limit on the text of a sample.
pub(super) const MAX_TEXT_BYTES: usize = 2048;
/// Normalising never shrinks a text by more than this factor, so longer input is rejected
/// without mapping its offsets.
const MAX_INPUT_BYTES: usize = 4 * MAX_TEXT_BYTES;
pub(super) const MAX_SPANS: usize = 512;
/// Of a font's name, a link or its alt text, whose length is stored in one byte.
pub(super) const MAX_STRING_BYTES: usize = 255;

/// The rule that a caption breaks.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum CueError {
    #[error("the text has {0} bytes; a cue holds at most {MAX_TEXT_BYTES}")]
    TooLong(usize),
    #[error("the text holds U+{:04X}, a control character or one that J.124 reserves", u32::from(*.0))]
    Character(char),
    #[error("there are {0} spans or syllables; a cue holds at most {MAX_SPANS} of each")]
    TooManySpans(usize),
    #[error("the span from {start} to {end} does not fit the text's {length} characters")]
    SpanOutside { start: usize, end: usize, length: usize },
    #[error("two spans give character {1} a {0}; J.124 lets no character be under two of one type")]
    SpansOverlap(&'static str, usize),
    #[error("character {1} is under both karaoke and a {0}, which J.124 forbids")]
    KaraokeOverlap(&'static str, usize),
    #[error(
        "syllable {0} is out of order; J.124 wants karaoke to move forward through the text and through time"
    )]
    KaraokeOrder(usize),
    #[error("{0} goes on until {1}; J.124 wants it within the cue's duration")]
    PastTheEnd(&'static str, Millis),
    #[error("scrolling text cannot have {0}")]
    Scrolling(&'static str),
    #[error("delay is how long scrolling text rests, and this kind does not scroll")]
    DelayWithoutScroll,
    #[error(
        "J.124 wants a link to be an absolute URL, and it and its alt text at most {MAX_STRING_BYTES} bytes each"
    )]
    Link,
    #[error("a box must lie within its region: left, top, width and height are per cent of it")]
    Area,
    #[error("a size is in pixels, from 1 to 255")]
    Size,
    #[error("the {what} {name:.40?} is not declared for this track, which has: {known}")]
    Undeclared { what: &'static str, name: String, known: String },
}

/// Returns the caption in its one normal form: NFC, `\n` between lines, and spans that do not overlap.
pub(super) fn check_and_normalise(
    mut caption: Caption,
    style: &CueStyle,
    duration: Option<Millis>,
) -> Result<Caption, CueError> {
    let text = normalise_text(&caption.text).trim_end_matches('\n').to_owned();
    if text.len() > MAX_TEXT_BYTES {
        return Err(CueError::TooLong(text.len()));
    }
    if caption.text.len() > MAX_INPUT_BYTES {
        return Err(CueError::TooLong(caption.text.len()));
    }
    if let Some(forbidden) = text.chars().find(|&c| is_forbidden(c)) {
        return Err(CueError::Character(forbidden));
    }
    check_ranges(&caption)?;
    check_modifiers(&caption, duration)?;
    check_scroll(&caption, style, duration)?;
    if caption.area.is_some_and(|area| !area.is_in_bounds()) {
        return Err(CueError::Area);
    }
    if text.is_empty() {
        return Ok(Caption::default());
    }
    if text != caption.text {
        remap_offsets(&mut caption, text.chars().count());
    }
    Ok(Caption { text, spans: flatten_spans(&caption.spans), ..caption })
}

/// Checks the spans and the karaoke, each on its own and against each other.
pub(super) fn check_modifiers(caption: &Caption, duration: Option<Millis>) -> Result<(), CueError> {
    check_spans(&caption.spans)?;
    check_karaoke(caption, duration)
}

/// Control characters, and the private-use characters that J.124 reserves.
pub(super) fn is_forbidden(c: char) -> bool {
    (c.is_control() && c != '\n') || ('\u{e000}'..='\u{e0ff}').contains(&c)
}

fn normalise_text(text: &str) -> String {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text).replace("\r\n", "\n");
    text.replace(['\r', '\u{85}', '\u{2028}', '\u{2029}'], "\n").replace('\t', " ").nfc().collect()
}

/// The characters of each span and each karaoke step.
fn ranges(caption: &Caption) -> impl Iterator<Item = Range<usize>> {
    caption.spans.iter().map(Span::range).chain(caption.karaoke.iter().map(|step| step.start..step.end))
}

fn check_ranges(caption: &Caption) -> Result<(), CueError> {
    let count = caption.spans.len().max(caption.karaoke.len());
    if count > MAX_SPANS {
        return Err(CueError::TooManySpans(count));
    }
    let length = caption.text.chars().count();
    for Range { start, end } in ranges(caption) {
        if start > end || end > length {
            return Err(CueError::SpanOutside { start, end, length });
        }
    }
    Ok(())
}

/// The types of `tx3g` modifier that a span needs, as errors name them.
fn modifier_types(span: &Span) -> impl Iterator<Item = &'static str> {
    let types = [
        ("style", span.text_style().is_some()),
        ("highlight", span.highlight),
        ("blink", span.blink),
        ("link", span.link.is_some()),
    ];
    types.into_iter().filter_map(|(name, is_set)| is_set.then_some(name))
}

/// The first character that both ranges cover.
fn first_overlap(a: Range<usize>, b: Range<usize>) -> Option<usize> {
    let first = a.start.max(b.start);
    (first < a.end.min(b.end)).then_some(first)
}

fn check_spans(spans: &[Span]) -> Result<(), CueError> {
    for (index, span) in spans.iter().enumerate() {
        for earlier in &spans[..index] {
            let Some(offset) = first_overlap(span.range(), earlier.range()) else { continue };
            if let Some(shared) =
                modifier_types(span).find(|&own| modifier_types(earlier).any(|other| other == own))
            {
                return Err(CueError::SpansOverlap(shared, offset));
            }
        }
        let is_link_valid =
            span.link.as_deref().is_none_or(|link| link.len() <= MAX_STRING_BYTES && is_absolute_url(link));
        let is_alt_valid =
            span.alt.as_deref().is_none_or(|alt| alt.len() <= MAX_STRING_BYTES && span.link.is_some());
        if !is_link_valid || !is_alt_valid {
            return Err(CueError::Link);
        }
        if span.size == Some(0) {
            return Err(CueError::Size);
        }
    }
    Ok(())
}

fn is_absolute_url(link: &str) -> bool {
    let is_scheme = |scheme: &str| {
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    };
    link.split_once(':').is_some_and(|(scheme, rest)| is_scheme(scheme) && !rest.is_empty())
        && !link.contains(|c: char| c.is_whitespace() || c.is_control())
}

fn check_karaoke(caption: &Caption, duration: Option<Millis>) -> Result<(), CueError> {
    let mut last_end = 0;
    let mut last_until = Millis(0);
    for (index, step) in caption.karaoke.iter().enumerate() {
        if step.start < last_end || step.from < last_until || step.until <= step.from {
            return Err(CueError::KaraokeOrder(index));
        }
        last_end = step.end;
        last_until = step.until;
        for span in &caption.spans {
            if let Some(offset) = first_overlap(span.range(), step.start..step.end)
                && let Some(name) = modifier_types(span).find(|name| ["highlight", "link"].contains(name))
            {
                return Err(CueError::KaraokeOverlap(name, offset));
            }
        }
    }
    if duration.is_some_and(|duration| last_until > duration) {
        return Err(CueError::PastTheEnd("the karaoke", last_until));
    }
    Ok(())
}

fn check_scroll(caption: &Caption, style: &CueStyle, duration: Option<Millis>) -> Result<(), CueError> {
    if style.scroll.is_none() {
        return if caption.delay.is_some() { Err(CueError::DelayWithoutScroll) } else { Ok(()) };
    }
    if caption.spans.iter().any(|span| span.highlight) {
        return Err(CueError::Scrolling("a highlight, by J.124's rules"));
    }
    if !caption.karaoke.is_empty() {
        return Err(CueError::Scrolling("karaoke, by J.124's rules"));
    }
    if caption.spans.iter().any(|span| span.link.is_some()) {
        return Err(CueError::Scrolling("a link, by J.124's rules"));
    }
    if caption.align.is_some() || caption.place.is_some() {
        return Err(CueError::Scrolling("align or place, which its kind sets"));
    }
    if let Some(delay) = caption.delay
        && duration.is_some_and(|duration| delay > duration)
    {
        return Err(CueError::PastTheEnd("the delay", delay));
    }
    Ok(())
}

/// Changes the offsets from those in the caption's text to those in its normal form, which has
/// `length` characters.
fn remap_offsets(caption: &mut Caption, length: usize) {
    let offsets: BTreeSet<usize> = ranges(caption).flat_map(|range| [range.start, range.end]).collect();
    let mut remapped = BTreeMap::new();
    let mut previous = 0;
    for offset in offsets {
        let prefix: String = caption.text.chars().take(offset).collect();
        previous = normalise_text(&prefix).chars().count().clamp(previous, length);
        remapped.insert(offset, previous);
    }
    for span in &mut caption.spans {
        span.start = remapped[&span.start];
        span.end = remapped[&span.end];
    }
    for step in &mut caption.karaoke {
        step.start = remapped[&step.start];
        step.end = remapped[&step.end];
    }
}
