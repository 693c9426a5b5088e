//! Writes a sample entry for each of a track's styles, and a sample for each cue.

use bytes::Bytes;

use super::flags;
use crate::boxes::Writer;
use crate::media::{Region, Sample, TimedText};
use crate::text::caption::Span;
use crate::text::caption_track::CaptionTrack;
use crate::text::cue::{Canvas, Cue};
use crate::text::karaoke::KaraokeStep;
use crate::text::style::CueStyle;
use crate::text::timeline::CueInterval;
use crate::text::values::Rect;

/// A sample without text.
pub(crate) const EMPTY_SAMPLE: Bytes = Bytes::from_static(&[0, 0]);
/// The codes for left or top, centre, and right or bottom.
const JUSTIFICATIONS: [u8; 3] = [0, 1, 0xff];

pub(crate) struct Tx3gWriter {
    track: CaptionTrack,
    /// One for each sample entry.
    styles: Vec<CueStyle>,
    region: Region,
    /// The region's pixels.
    canvas: Canvas,
}

impl Tx3gWriter {
    pub(crate) fn new(track: &CaptionTrack, video: Canvas) -> Self {
        let [top, left, bottom, right] = box_record(track.region, video);
        let width = (right - left).max(1);
        let height = (bottom - top).max(1);
        Self {
            track: track.clone(),
            styles: track.sample_entry_styles(),
            region: Region { x: left, y: top, width, height, layer: track.layer },
            canvas: Canvas { width, height, ..video },
        }
    }

    /// What the init segment says of the track.
    pub(crate) fn format(&self) -> TimedText {
        let entries = self.styles.iter().map(|style| self.write_sample_entry(style));
        TimedText { region: self.region, entries: entries.collect() }
    }

    pub(crate) fn write_sample(&self, interval: &CueInterval) -> Sample {
        let cue = &interval.cue;
        if cue.text().is_empty() {
            return interval.to_sample(EMPTY_SAMPLE);
        }
        let mut w = Writer::default();
        w.u16(cue.text().len() as u16).bytes(cue.text().as_bytes());
        self.write_modifiers(&mut w, cue);
        let entry = self.styles.iter().position(|style| *style == cue.style).unwrap_or(0);
        Sample { entry: entry as u32, ..interval.to_sample(w.finish()) }
    }

    fn write_sample_entry(&self, style: &CueStyle) -> Bytes {
        let mut w = Writer::default();
        w.u32(display_flags(style));
        w.u8(JUSTIFICATIONS[style.align as usize]).u8(JUSTIFICATIONS[style.place as usize]);
        w.bytes(&style.background.0);
        w.each(box_record(style.area, self.canvas), Writer::u16);
        self.write_style_record(&mut w, &Span::default(), style);
        w.nest(b"ftab", |w| {
            w.u16(self.track.fonts.len() as u16);
            w.each((1..).zip(&self.track.fonts), |w, (id, name)| write_string(w.u16(id), name))
        });
        w.finish()
    }

    /// What the span does not set comes from `style`.
    fn write_style_record<'w>(&self, w: &'w mut Writer, span: &Span, style: &CueStyle) -> &'w mut Writer {
        let font_index = self.track.font_index(span.font.as_ref().unwrap_or(&style.font)).unwrap_or(0);
        let face = flag(span.bold, flags::BOLD)
            | flag(span.italic, flags::ITALIC)
            | flag(span.underline, flags::UNDERLINE);
        let size = span.size.or(style.size).unwrap_or(self.canvas.default_font_size);
        let colour = span.colour.unwrap_or(style.colour);
        write_range(w, span).u16(font_index as u16 + 1).u8(face).u8(size).bytes(&colour.0)
    }

    fn write_modifiers(&self, w: &mut Writer, cue: &Cue) {
        let Cue { caption, style } = cue;
        let styled = merge_runs(&caption.spans, Span::text_style);
        if !styled.is_empty() {
            w.nest(b"styl", |w| {
                w.u16(styled.len() as u16).each(&styled, |w, run| self.write_style_record(w, run, style))
            });
        }
        for run in merge_runs(&caption.spans, |span| span.highlight.then_some(())) {
            w.nest(b"hlit", |w| write_range(w, &run));
        }
        if let Some(colour) = caption.highlight_colour {
            w.nest(b"hclr", |w| w.bytes(&colour.0));
        }
        write_karaoke(w, &caption.karaoke);
        if let Some(delay) = caption.delay {
            w.nest(b"dlay", |w| w.u32(delay.0));
        }
        for run in merge_runs(&caption.spans, |span| Some((span.link.as_ref()?, &span.alt))) {
            let strings = [&run.link, &run.alt].map(|text| text.as_deref().unwrap_or_default());
            w.nest(b"href", |w| write_range(w, &run).each(strings, write_string));
        }
        let text_box = cue.text_box(self.canvas);
        if text_box != style.area {
            w.nest(b"tbox", |w| w.each(box_record(text_box, self.canvas), Writer::u16));
        }
        for run in merge_runs(&caption.spans, |span| span.blink.then_some(())) {
            w.nest(b"blnk", |w| write_range(w, &run));
        }
        if cue.wraps() {
            w.nest(b"twrp", |w| w.u8(1));
        }
    }
}

fn display_flags(style: &CueStyle) -> u32 {
    let mut bits = flag(style.vertical, flags::VERTICAL)
        | flag(style.fill, flags::FILL_REGION)
        | flag(style.continuous, flags::CONTINUOUS_KARAOKE);
    if let Some(scroll) = style.scroll {
        bits |= flag(scroll.enters, flags::SCROLL_IN) | flag(scroll.leaves, flags::SCROLL_OUT);
        bits |= (scroll.towards as u32) << flags::DIRECTION_SHIFT;
    }
    bits
}

fn flag<T: Default>(is_set: bool, bit: T) -> T {
    if is_set { bit } else { T::default() }
}

/// The steps must follow each other without gaps, since only the first one's start is written.
fn write_karaoke(w: &mut Writer, steps: &[KaraokeStep]) {
    let Some(first) = steps.first() else { return };
    w.nest(b"krok", |w| {
        w.u32(first.from.0).u16(steps.len() as u16);
        w.each(steps, |w, step| w.u32(step.until.0).u16(step.start as u16).u16(step.end as u16))
    });
}

/// The spans that have `attribute`, with neighbours merged where it is the same.
fn merge_runs<'a, T: PartialEq>(spans: &'a [Span], attribute: impl Fn(&'a Span) -> Option<T>) -> Vec<Span> {
    let with_attribute: Vec<&Span> = spans.iter().filter(|span| attribute(span).is_some()).collect();
    let runs = with_attribute.chunk_by(|a, b| a.end == b.start && attribute(a) == attribute(b));
    runs.map(|run| Span { end: run[run.len() - 1].end, ..run[0].clone() }).collect()
}

fn write_range<'w>(w: &'w mut Writer, span: &Span) -> &'w mut Writer {
    w.u16(span.start as u16).u16(span.end as u16)
}

fn write_string<'w>(w: &'w mut Writer, text: &str) -> &'w mut Writer {
    w.u8(text.len() as u8).bytes(text.as_bytes())
}

/// Top, left, bottom and right, in pixels.
fn box_record(area: Rect, canvas: Canvas) -> [u16; 4] {
    let pixels = |percent: f64, whole: u16| (percent * f64::from(whole) / 100.0).round() as u16;
    [
        pixels(area.top, canvas.height),
        pixels(area.left, canvas.width),
        pixels(area.top + area.height, canvas.height),
        pixels(area.left + area.width, canvas.width),
    ]
}
