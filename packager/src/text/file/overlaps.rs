//! A `tx3g` track shows one cue at a time, so cues that overlap become one, line under line.

use super::{FileError, Timed};
use crate::media::{Time, Timescale};
use crate::text::cue::rebased;
use crate::text::{Caption, KaraokeStep, Span};

const MOST_AT_ONCE: usize = 8;

pub(super) fn stacked(mut captions: Vec<Timed<Caption>>) -> Result<Vec<Timed<Caption>>, FileError> {
    captions.sort_by_key(|caption| caption.start);
    captions.dedup_by(|a, b| (a.start, a.end, &a.what) == (b.start, b.end, &b.what));
    let mut edges: Vec<Time> = captions.iter().flat_map(|caption| [caption.start, caption.end]).collect();
    edges.sort_unstable();
    edges.dedup();

    let (mut waiting, mut showing, mut stacks) = (captions.into_iter().peekable(), Vec::new(), Vec::new());
    for (&start, &end) in edges.iter().zip(edges.iter().skip(1)) {
        showing.retain(|caption: &Timed<Caption>| caption.end > start);
        showing.extend(std::iter::from_fn(|| waiting.next_if(|caption| caption.start == start)));
        if let Some(excess) = showing.get(MOST_AT_ONCE) {
            return Err(FileError::at(excess.line, format!("over {MOST_AT_ONCE} cues show at once here")));
        }
        let parts = showing.iter().map(|Timed { start: began, what, .. }| {
            let [from, to] = [start, end].map(|time| Timescale::MILLIS.ticks(time - *began));
            Caption { karaoke: rebased(&what.karaoke, from, to), ..what.clone() }
        });
        let stack = parts.reduce(put_under).zip(showing.last());
        stacks.extend(stack.map(|(what, newest)| Timed { start, end, line: newest.line, what }));
    }
    Ok(stacks)
}

/// The upper one's place and karaoke prevail.
fn put_under(mut upper: Caption, lower: Caption) -> Caption {
    let offset = upper.text.chars().count() + 1;
    upper.text = format!("{}\n{}", upper.text, lower.text);
    let moved = |span: Span| Span { start: span.start + offset, end: span.end + offset, ..span };
    upper.spans.extend(lower.spans.into_iter().map(moved));
    upper.highlight_colour = upper.highlight_colour.or(lower.highlight_colour);
    if upper.karaoke.is_empty() {
        let moved =
            |step: KaraokeStep| KaraokeStep { start: step.start + offset, end: step.end + offset, ..step };
        upper.karaoke.extend(lower.karaoke.into_iter().map(moved));
    }
    upper
}
