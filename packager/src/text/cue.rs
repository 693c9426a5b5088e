//! What a caption says, and how it is styled.

use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;

/// J.124's limit on the text of a sample.
pub(crate) const MOST_BYTES: usize = 2048;
const MOST_SPANS: usize = 256;

/// Literal text in NFC, with `\n` between lines. An empty cue clears the screen.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cue {
    pub(crate) text: String,
    /// In order, not empty, and not overlapping.
    pub(crate) spans: Vec<Span>,
}

/// A styled run. Offsets count code points; `end` is the first that is not covered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Span {
    pub start: usize,
    pub end: usize,
    #[serde(default)]
    pub bold: bool,
    #[serde(default)]
    pub italic: bool,
    #[serde(default)]
    pub underline: bool,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum CueError {
    #[error("the text has {0} bytes; a cue holds at most {MOST_BYTES}")]
    TooLong(usize),
    #[error("the text holds U+{:04X}, a control character or one that J.124 reserves", u32::from(*.0))]
    Character(char),
    #[error("there are {0} spans; a cue holds at most {MOST_SPANS}")]
    TooManySpans(usize),
    #[error("the span from {start} to {end} does not fit the text's {length} characters")]
    SpanOutside { start: usize, end: usize, length: usize },
    #[error("two spans cover character {0}; spans must not overlap")]
    SpansOverlap(usize),
}

impl Cue {
    /// Offsets in `spans` refer to `text` as it is given, before it is normalised.
    pub fn new(text: &str, mut spans: Vec<Span>) -> Result<Self, CueError> {
        let normal = normalise(text).trim_end_matches('\n').to_owned();
        if normal.len() > MOST_BYTES {
            return Err(CueError::TooLong(normal.len()));
        }
        let is_refused = |c: char| (c.is_control() && c != '\n') || ('\u{e000}'..='\u{e0ff}').contains(&c);
        if let Some(refused) = normal.chars().find(|&c| is_refused(c)) {
            return Err(CueError::Character(refused));
        }
        if spans.len() > MOST_SPANS {
            return Err(CueError::TooManySpans(spans.len()));
        }

        spans.sort_by_key(|span| (span.start, span.end));
        if let Some(pair) = spans.windows(2).find(|pair| pair[1].start < pair[0].end) {
            return Err(CueError::SpansOverlap(pair[1].start));
        }
        let (length, normal_length) = (text.chars().count(), normal.chars().count());
        let moved = |offset| {
            normalise(&text.chars().take(offset).collect::<String>()).chars().count().min(normal_length)
        };
        for span in &mut spans {
            if span.start > span.end || span.end > length {
                return Err(CueError::SpanOutside { start: span.start, end: span.end, length });
            }
            (span.start, span.end) = (moved(span.start), moved(span.end));
        }
        spans.retain(|span| span.start < span.end && (span.bold || span.italic || span.underline));
        Ok(Self { text: normal, spans })
    }
}

fn normalise(text: &str) -> String {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text).replace("\r\n", "\n");
    text.replace(['\r', '\u{85}', '\u{2028}', '\u{2029}'], "\n").replace('\t', " ").nfc().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bold(start: usize, end: usize) -> Span {
        Span { start, end, bold: true, ..Span::default() }
    }

    #[test]
    fn spans_follow_their_characters_through_normalisation() {
        let cue = Cue::new("Cafe\u{301}\r\nnoir\r\n", vec![bold(7, 13)]).unwrap();
        assert_eq!((cue.text.as_str(), cue.spans), ("Café\nnoir", vec![bold(5, 9)]));
    }

    #[test]
    fn cues_that_no_format_can_carry_are_refused() {
        assert_eq!(Cue::new(&"é".repeat(1025), vec![]), Err(CueError::TooLong(2050)));
        assert_eq!(Cue::new("a\0", vec![]), Err(CueError::Character('\0')));
        assert_eq!(Cue::new("abc", vec![bold(0, 2), bold(1, 3)]), Err(CueError::SpansOverlap(1)));
        assert_eq!(
            Cue::new("abc", vec![bold(0, 4)]),
            Err(CueError::SpanOutside { start: 0, end: 4, length: 3 })
        );
    }
}
