//! The rules of J.124's timed text, and our own limits.

use std::collections::BTreeMap;

use unicode_normalization::UnicodeNormalization;

use super::caption::flatten;
use super::{Caption, CueStyle, Millis, Span};

/// J.124's limit on the text of a sample.
pub(super) const MOST_BYTES: usize = 2048;
pub(super) const MOST_SPANS: usize = 512;
/// Its length is stored in one byte.
pub(super) const LONGEST_NAME: usize = 255;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum CueError {
    #[error("the text has {0} bytes; a cue holds at most {MOST_BYTES}")]
    TooLong(usize),
    #[error("the text holds U+{:04X}, a control character or one that J.124 reserves", u32::from(*.0))]
    Character(char),
    #[error("there are {0} spans or syllables; a cue holds at most {MOST_SPANS} of each")]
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
        "J.124 wants a link to be an absolute URL, and it and its alt text at most {LONGEST_NAME} bytes each"
    )]
    Link,
    #[error("a box must lie within its region: left, top, width and height are per cent of it")]
    Area,
    #[error("a size is in pixels, from 1 to 255")]
    Size,
    #[error("the {what} {name:.40?} is not declared for this track, which has: {known}")]
    Undeclared { what: &'static str, name: String, known: String },
}

/// The caption in its one normal form: NFC, `\n` between lines, and spans that do not overlap.
pub(super) fn check(
    caption: Caption,
    look: &CueStyle,
    duration: Option<Millis>,
) -> Result<Caption, CueError> {
    let text = normalise(&caption.text).trim_end_matches('\n').to_owned();
    // Composing never saves more than this, so the offsets of longer input need not be followed.
    if text.len() > MOST_BYTES || caption.text.len() > 4 * MOST_BYTES {
        return Err(CueError::TooLong(if text.len() > MOST_BYTES { text.len() } else { caption.text.len() }));
    }
    if let Some(refused) = text.chars().find(|&c| is_refused(c)) {
        return Err(CueError::Character(refused));
    }
    check_ranges(&caption)?;
    check_overlaps(&caption, duration)?;
    check_scroll(&caption, look, duration)?;
    if caption.area.is_some_and(|area| !area.is_inside()) {
        return Err(CueError::Area);
    }
    Ok(if text.is_empty() { Caption::default() } else { moved_onto(text, caption) })
}

pub(super) fn check_overlaps(caption: &Caption, duration: Option<Millis>) -> Result<(), CueError> {
    check_spans(&caption.spans).and_then(|()| check_karaoke(caption, duration))
}

pub(super) fn is_refused(c: char) -> bool {
    (c.is_control() && c != '\n') || ('\u{e000}'..='\u{e0ff}').contains(&c)
}

pub(super) fn normalise(text: &str) -> String {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text).replace("\r\n", "\n");
    text.replace(['\r', '\u{85}', '\u{2028}', '\u{2029}'], "\n").replace('\t', " ").nfc().collect()
}

fn ranges(caption: &Caption) -> impl Iterator<Item = [usize; 2]> {
    let spans = caption.spans.iter().map(|span| [span.start, span.end]);
    spans.chain(caption.karaoke.iter().map(|syllable| [syllable.start, syllable.end]))
}

fn check_ranges(caption: &Caption) -> Result<(), CueError> {
    let (count, length) = (caption.spans.len().max(caption.karaoke.len()), caption.text.chars().count());
    if count > MOST_SPANS {
        return Err(CueError::TooManySpans(count));
    }
    let outside = ranges(caption).find(|&[start, end]| start > end || end > length);
    outside.map_or(Ok(()), |[start, end]| Err(CueError::SpanOutside { start, end, length }))
}

fn types_of(span: &Span) -> impl Iterator<Item = &'static str> {
    let types = [
        ("style", span.style().is_some()),
        ("highlight", span.highlight),
        ("blink", span.blink),
        ("link", span.link.is_some()),
    ];
    types.into_iter().filter_map(|(name, is_set)| is_set.then_some(name))
}

/// The first character that both ranges cover.
fn shared(span: &Span, start: usize, end: usize) -> Option<usize> {
    Some(span.start.max(start)).filter(|&first| first < span.end.min(end))
}

fn check_spans(spans: &[Span]) -> Result<(), CueError> {
    for (index, span) in spans.iter().enumerate() {
        for earlier in &spans[..index] {
            let Some(at) = shared(span, earlier.start, earlier.end) else { continue };
            if let Some(both) = types_of(span).find(|&one| types_of(earlier).any(|other| other == one)) {
                return Err(CueError::SpansOverlap(both, at));
            }
        }
        let is_url = |link: &str| link.len() <= LONGEST_NAME && is_absolute_url(link);
        let is_alt = |alt: &str| alt.len() <= LONGEST_NAME && span.link.is_some();
        if !span.link.as_deref().is_none_or(is_url) || !span.alt.as_deref().is_none_or(is_alt) {
            return Err(CueError::Link);
        } else if span.size == Some(0) {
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
    let (mut sung, mut reached) = (0, Millis(0));
    for (index, syllable) in caption.karaoke.iter().enumerate() {
        if syllable.start < sung || syllable.from < reached || syllable.until <= syllable.from {
            return Err(CueError::KaraokeOrder(index));
        }
        (sung, reached) = (syllable.end, syllable.until);
        for span in &caption.spans {
            let forbidden = types_of(span).find(|name| ["highlight", "link"].contains(name));
            if let Some((name, at)) = forbidden.zip(shared(span, syllable.start, syllable.end)) {
                return Err(CueError::KaraokeOverlap(name, at));
            }
        }
    }
    match duration {
        Some(duration) if reached > duration => Err(CueError::PastTheEnd("the karaoke", reached)),
        _ => Ok(()),
    }
}

fn check_scroll(caption: &Caption, look: &CueStyle, duration: Option<Millis>) -> Result<(), CueError> {
    if look.scroll.is_none() {
        return caption.delay.map_or(Ok(()), |_| Err(CueError::DelayWithoutScroll));
    }
    let forbidden = [
        ("a highlight, by J.124's rules", caption.spans.iter().any(|span| span.highlight)),
        ("karaoke, by J.124's rules", !caption.karaoke.is_empty()),
        ("a link, by J.124's rules", caption.spans.iter().any(|span| span.link.is_some())),
        ("align or place, which its kind sets", caption.align.is_some() || caption.place.is_some()),
    ];
    match (forbidden.into_iter().find(|&(_, is_set)| is_set), caption.delay.zip(duration)) {
        (Some((what, _)), _) => Err(CueError::Scrolling(what)),
        (_, Some((delay, duration))) if delay > duration => Err(CueError::PastTheEnd("the delay", delay)),
        _ => Ok(()),
    }
}

/// Makes the offsets follow their characters into `text`, the normal form of the caption's own.
fn moved_onto(text: String, mut caption: Caption) -> Caption {
    if text != caption.text {
        let mut moved: BTreeMap<usize, usize> =
            ranges(&caption).flatten().map(|offset| (offset, 0)).collect();
        let (length, mut least) = (text.chars().count(), 0);
        for (&offset, to) in &mut moved {
            let before: String = caption.text.chars().take(offset).collect();
            least = normalise(&before).chars().count().clamp(least, length);
            *to = least;
        }
        let spans = caption.spans.iter_mut().flat_map(|span| [&mut span.start, &mut span.end]);
        let syllables =
            caption.karaoke.iter_mut().flat_map(|syllable| [&mut syllable.start, &mut syllable.end]);
        spans.chain(syllables).for_each(|offset| *offset = moved[offset]);
    }
    Caption { text, spans: flatten(&caption.spans), ..caption }
}
