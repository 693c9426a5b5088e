//! A caption that obeys the rules, the box that it takes, and how it is cut.

use unicode_width::UnicodeWidthStr;

use super::{Caption, CueError, CueStyle, KaraokeStep, Millis, Rect, Span, VerticalAlign, rules};

/// A line's height, and a generous mean width of a letter, in font sizes.
const LINE_HEIGHT: f64 = 1.25;
const LETTER_WIDTH: f64 = 0.6;

/// An empty cue clears the screen.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cue {
    pub(super) caption: Caption,
    pub(super) look: CueStyle,
}

/// The pixels on which cues are laid out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Canvas {
    pub width: u16,
    pub height: u16,
    pub usual_font_size: u8,
}

impl Canvas {
    pub(crate) fn of_video(video: Option<&crate::media::Video>) -> Self {
        let (width, height) = video.map_or((640, 360), |video| (video.display_width(), video.height));
        Self { width, height, usual_font_size: (height / 20).clamp(8, 255) as u8 }
    }
}

impl Cue {
    /// A caption of the usual kind. Offsets refer to `text` as it is given, before it is normalised.
    pub fn new(text: &str, spans: Vec<Span>) -> Result<Self, CueError> {
        Self::checked(Caption { spans, ..Caption::plain(text) }, &CueStyle::default(), None)
    }

    pub(super) fn checked(
        caption: Caption,
        look: &CueStyle,
        duration: Option<Millis>,
    ) -> Result<Self, CueError> {
        let caption = rules::check(caption, look, duration)?;
        let look = CueStyle { align: caption.align.unwrap_or(look.align), ..look.clone() };
        Ok(if caption.text.is_empty() { Self::default() } else { Self { caption, look } })
    }

    pub fn text(&self) -> &str {
        &self.caption.text
    }

    pub(super) fn wraps(&self) -> bool {
        self.caption.wrap.unwrap_or(self.look.wrap)
    }

    /// A terminal paints the whole box, so for still lines it shrinks to about their height.
    pub(super) fn text_box(&self, canvas: Canvas) -> Rect {
        let Self { caption, look } = self;
        let area = caption.area.unwrap_or(look.area);
        if look.vertical || (caption.area.is_some() && caption.place.is_none()) {
            return area;
        }
        let usual = look.size.unwrap_or(canvas.usual_font_size);
        let size = f64::from(caption.spans.iter().filter_map(|span| span.size).fold(usual, u8::max));
        let columns = area.width / 100.0 * f64::from(canvas.width) / (size * LETTER_WIDTH);
        let rows =
            |line: &str| if self.wraps() { (line.width() as f64 / columns).ceil().max(1.0) } else { 1.0 };
        let lines: f64 = caption.text.split('\n').map(rows).sum();
        let height = area.height.min((lines + 0.25) * LINE_HEIGHT * size * 100.0 / f64::from(canvas.height));
        let above = match caption.place.unwrap_or(look.place) {
            VerticalAlign::Top => 0.0,
            VerticalAlign::Middle => (area.height - height) / 2.0,
            VerticalAlign::Bottom => area.height - height,
        };
        Rect { top: area.top + above, height, ..area }
    }

    /// The part from `from` to `to` of this cue, as a cue of its own. `length` is the whole cue's, if known.
    pub(super) fn piece(&self, from: i64, to: i64, length: Option<i64>) -> Self {
        let mut piece = self.clone();
        piece.caption.karaoke = rebased(&self.caption.karaoke, from, to);
        let Some(scroll) = self.look.scroll else { return piece };

        // A terminal times a scroll by its sample, so only the outer pieces can move.
        piece.look = self.look.scrolling(from == 0, length == Some(to));
        let moves = |scroll: super::Scroll| i64::from(scroll.enters) + i64::from(scroll.leaves);
        let rest = i64::from(self.caption.delay.unwrap_or_default().0);
        let one_move = length.map(|length| (length - rest).max(0) / moves(scroll).max(1));
        let moving = piece.look.scroll.zip(one_move).map(|(scroll, one_move)| moves(scroll) * one_move);
        piece.caption.delay = moving.map(|moving| Millis((to - from - moving).max(0) as u32));
        piece.caption.area = Some(self.caption.area.unwrap_or(self.look.area));
        piece
    }
}

/// Pauses fill the piece from the first syllable on, since they keep continuous karaoke highlighted.
pub(super) fn rebased(syllables: &[KaraokeStep], from: i64, to: i64) -> Vec<KaraokeStep> {
    let next_starts = syllables.iter().skip(1).map(|next| next.from.0.into()).chain([i64::MAX]);
    let steps = syllables.iter().zip(next_starts).flat_map(|(syllable, next)| {
        let (begins, ends) = (i64::from(syllable.from.0), i64::from(syllable.until.0));
        [(syllable.start, syllable.end, begins, ends), (syllable.end, syllable.end, ends, next)]
    });
    let within = |time: i64| Millis((time.clamp(from, to) - from) as u32);
    steps
        .map(|(start, end, begins, ends)| KaraokeStep {
            start,
            end,
            from: within(begins),
            until: within(ends),
        })
        .filter(|step| step.from < step.until)
        .collect()
}
