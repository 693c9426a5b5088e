//! A caption that obeys the rules: the box that it takes, and how it is split at a boundary.

use unicode_width::UnicodeWidthStr;

use super::caption::{Caption, Span};
use super::karaoke;
use super::rules::{self, CueError};
use super::style::{CueStyle, Scroll};
use super::values::{Millis, Rect, VerticalAlign};
use crate::media::Video;

/// In font sizes.
const LINE_HEIGHT: f64 = 1.25;
/// A generous mean, in font sizes.
const LETTER_WIDTH: f64 = 0.6;
/// What a box has above and below its text together, in lines.
pub(super) const PADDING_LINES: f64 = 0.25;

/// A caption that has been checked, with its style. An empty cue clears the screen.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cue {
    pub(super) caption: Caption,
    pub(super) style: CueStyle,
}

/// The pixels on which cues are laid out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Canvas {
    pub width: u16,
    pub height: u16,
    pub default_font_size: u8,
}

impl Canvas {
    /// Without video it is 640x360.
    pub(crate) fn of_video(video: Option<&Video>) -> Self {
        let (width, height) = video.map_or((640, 360), |video| (video.display_width(), video.height));
        Self { width, height, default_font_size: (height / 20).clamp(8, 255) as u8 }
    }
}

impl Cue {
    /// A caption of the default kind. Offsets refer to `text` as it is given, before it is normalised.
    pub fn new(text: &str, spans: Vec<Span>) -> Result<Self, CueError> {
        Self::from_caption(Caption { spans, ..Caption::plain(text) }, &CueStyle::default(), None)
    }

    pub(super) fn from_caption(
        caption: Caption,
        style: &CueStyle,
        duration: Option<Millis>,
    ) -> Result<Self, CueError> {
        let caption = rules::check_and_normalise(caption, style, duration)?;
        if caption.text.is_empty() {
            return Ok(Self::default());
        }
        let style = CueStyle { align: caption.align.unwrap_or(style.align), ..style.clone() };
        Ok(Self { caption, style })
    }

    pub fn text(&self) -> &str {
        &self.caption.text
    }

    pub(super) fn wraps(&self) -> bool {
        self.caption.wrap.unwrap_or(self.style.wrap)
    }

    /// The box in which the text is placed.
    pub(super) fn area(&self) -> Rect {
        self.caption.area.unwrap_or(self.style.area)
    }

    pub(super) fn vertical_align(&self) -> VerticalAlign {
        self.caption.place.unwrap_or(self.style.place)
    }

    /// The box to draw.
    /// A terminal paints the background of the whole box, so it shrinks to about the text's height.
    pub(super) fn text_box(&self, canvas: Canvas) -> Rect {
        let area = self.area();
        let has_exact_box = self.caption.area.is_some() && self.caption.place.is_none();
        if self.style.vertical || has_exact_box {
            return area;
        }
        let height = area.height.min(self.estimate_height(canvas));
        let space_above = match self.vertical_align() {
            VerticalAlign::Top => 0.0,
            VerticalAlign::Middle => (area.height - height) / 2.0,
            VerticalAlign::Bottom => area.height - height,
        };
        Rect { top: area.top + space_above, height, ..area }
    }

    /// Of the text, in per cent of the canvas.
    fn estimate_height(&self, canvas: Canvas) -> f64 {
        let default_size = self.style.size.unwrap_or(canvas.default_font_size);
        let font_size =
            f64::from(self.caption.spans.iter().filter_map(|span| span.size).fold(default_size, u8::max));
        let columns = self.area().width / 100.0 * f64::from(canvas.width) / (font_size * LETTER_WIDTH);
        let wrapped_lines =
            |line: &str| if self.wraps() { (line.width() as f64 / columns).ceil().max(1.0) } else { 1.0 };
        let lines: f64 = self.caption.text.split('\n').map(wrapped_lines).sum();
        (lines + PADDING_LINES) * LINE_HEIGHT * font_size * 100.0 / f64::from(canvas.height)
    }

    /// The part between `from` and `to`, as a cue of its own. They are milliseconds from this cue's start,
    /// and `duration` is this cue's, if that is known.
    pub(super) fn slice(&self, from: i64, to: i64, duration: Option<i64>) -> Self {
        let mut slice = self.clone();
        slice.caption.karaoke = karaoke::slice(&self.caption.karaoke, from, to);
        let Some(scroll) = self.style.scroll else { return slice };

        // A terminal times a scroll by its sample, so only the first slice can scroll in, and the last out.
        let scrolls_in = scroll.enters && from == 0;
        let scrolls_out = scroll.leaves && duration == Some(to);
        slice.style.scroll = Scroll { enters: scrolls_in, leaves: scrolls_out, ..scroll }.if_moving();
        slice.caption.area = Some(self.area());

        // Each movement takes as long as in the whole cue, and the text rests for the remainder.
        slice.caption.delay = None;
        if let Some(slice_scroll) = slice.style.scroll
            && let Some(duration) = duration
        {
            let delay = i64::from(self.caption.delay.unwrap_or_default().0);
            let movement_duration = (duration - delay).max(0) / scroll.movements().max(1);
            let rest = to - from - slice_scroll.movements() * movement_duration;
            slice.caption.delay = Some(Millis(rest.max(0) as u32));
        }
        slice
    }
}
