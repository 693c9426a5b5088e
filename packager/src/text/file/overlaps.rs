//! Stacks captions that overlap in time into one, since a `tx3g` track shows one cue at a time.

use crate::media::{Time, Timescale};
use crate::text::caption::{Caption, Span};
use crate::text::karaoke::{self, KaraokeStep};
use crate::text::timed::{FileError, Timed};

const MAX_STACKED: usize = 8;

/// Returns one caption for each interval in which the same captions show, with the oldest on top.
pub(super) fn stack(mut captions: Vec<Timed<Caption>>) -> Result<Vec<Timed<Caption>>, FileError> {
    captions.sort_by_key(|caption| caption.start);
    captions.dedup_by(|a, b| a.start == b.start && a.end == b.end && a.what == b.what);
    let mut boundaries: Vec<Time> =
        captions.iter().flat_map(|caption| [caption.start, caption.end]).collect();
    boundaries.sort_unstable();
    boundaries.dedup();

    let mut upcoming = captions.into_iter().peekable();
    let mut active: Vec<Timed<Caption>> = Vec::new();
    let mut stacks = Vec::new();
    for pair in boundaries.windows(2) {
        let (start, end) = (pair[0], pair[1]);
        active.retain(|caption| caption.end > start);
        while let Some(caption) = upcoming.next_if(|caption| caption.start == start) {
            active.push(caption);
        }
        if let Some(excess) = active.get(MAX_STACKED) {
            return Err(FileError::at(excess.line, format!("over {MAX_STACKED} cues show at once here")));
        }
        if let Some(stack) = active.iter().map(|caption| slice(caption, start, end)).reduce(append_below) {
            stacks.push(Timed { start, end, line: active[active.len() - 1].line, what: stack });
        }
    }
    Ok(stacks)
}

/// The caption with only the karaoke from `start` to `end`.
fn slice(caption: &Timed<Caption>, start: Time, end: Time) -> Caption {
    let [from, to] = [start, end].map(|time| Timescale::MILLIS.ticks(time - caption.start));
    Caption { karaoke: karaoke::slice(&caption.what.karaoke, from, to), ..caption.what.clone() }
}

/// The upper one's position and karaoke win.
fn append_below(mut upper: Caption, lower: Caption) -> Caption {
    let offset = upper.text.chars().count() + 1;
    upper.text = format!("{}\n{}", upper.text, lower.text);
    for span in lower.spans {
        upper.spans.push(Span { start: span.start + offset, end: span.end + offset, ..span });
    }
    upper.highlight_colour = upper.highlight_colour.or(lower.highlight_colour);
    if upper.karaoke.is_empty() {
        for step in lower.karaoke {
            upper.karaoke.push(KaraokeStep { start: step.start + offset, end: step.end + offset, ..step });
        }
    }
    upper
}
