//! Sample entries for a track's looks, and samples for its cues.

use super::{EMPTY_SAMPLE, flags};
use crate::boxes::Writer;
use crate::media::{Region, Sample, TimedText};
use crate::text::cue::Canvas;
use crate::text::{CaptionTrack, Cue, CueInterval, CueStyle, Rect, Span};

/// Left or top, centre, right or bottom.
const JUSTIFICATIONS: [u8; 3] = [0, 1, 0xff];

pub(crate) struct Tx3gWriter {
    track: CaptionTrack,
    looks: Vec<CueStyle>,
    region: Region,
    canvas: Canvas,
}

impl Tx3gWriter {
    pub(crate) fn new(track: &CaptionTrack, picture: Canvas) -> Self {
        let [top, left, bottom, right] = edges(track.region, picture);
        let (width, height) = ((right - left).max(1), (bottom - top).max(1));
        Self {
            looks: track.looks(),
            region: Region { x: left, y: top, width, height, layer: track.layer },
            canvas: Canvas { width, height, ..picture },
            track: track.clone(),
        }
    }

    pub(crate) fn format(&self) -> TimedText {
        let entries = self.looks.iter().map(|look| self.entry(&mut Writer::default(), look).finish());
        TimedText { region: self.region, entries: entries.collect() }
    }

    fn entry<'w>(&self, w: &'w mut Writer, look: &CueStyle) -> &'w mut Writer {
        let bit = |is_set: bool, flag: u32| u32::from(is_set) * flag;
        let scroll = look.scroll.map_or(0, |scroll| {
            bit(scroll.enters, flags::SCROLL_IN)
                | bit(scroll.leaves, flags::SCROLL_OUT)
                | (scroll.towards as u32) << flags::DIRECTION_SHIFT
        });
        let layout = bit(look.vertical, flags::VERTICAL) | bit(look.fill, flags::FILL);
        w.u32(scroll | layout | bit(look.continuous, flags::CONTINUOUS));
        w.u8(JUSTIFICATIONS[look.align as usize]).u8(JUSTIFICATIONS[look.place as usize]);
        w.bytes(&look.background.0).each(edges(look.area, self.canvas), Writer::u16);
        self.style(w, &Span::default(), look).nest(b"ftab", |w| {
            w.u16(self.track.fonts.len() as u16)
                .each((1..).zip(&self.track.fonts), |w, (id, name)| short_text(w.u16(id), name))
        })
    }

    fn style<'w>(&self, w: &'w mut Writer, span: &Span, look: &CueStyle) -> &'w mut Writer {
        let font = self.track.font(span.font.as_ref().unwrap_or(&look.font)).unwrap_or(0);
        let face = u8::from(span.bold) | u8::from(span.italic) << 1 | u8::from(span.underline) << 2;
        let size = span.size.or(look.size).unwrap_or(self.canvas.usual_font_size);
        range(w, span).u16(font as u16 + 1).u8(face).u8(size).bytes(&span.colour.unwrap_or(look.colour).0)
    }

    pub(crate) fn write_sample(&self, showing: &CueInterval) -> Sample {
        let cue = &showing.cue;
        if cue.text().is_empty() {
            return showing.to_sample(EMPTY_SAMPLE);
        }
        let mut w = Writer::default();
        self.modifiers(w.u16(cue.text().len() as u16).bytes(cue.text().as_bytes()), cue);
        let entry = self.looks.iter().position(|look| *look == cue.look).unwrap_or(0);
        Sample { entry: entry as u32, ..showing.to_sample(w.finish()) }
    }

    fn modifiers(&self, w: &mut Writer, cue: &Cue) {
        let Cue { caption, look } = cue;
        let styled = runs(&caption.spans, Span::style);
        w.when(!styled.is_empty(), |w| {
            w.nest(b"styl", |w| w.u16(styled.len() as u16).each(&styled, |w, run| self.style(w, run, look)))
        });
        w.each(runs(&caption.spans, |span| span.highlight.then_some(())), |w, run| {
            w.nest(b"hlit", |w| range(w, &run))
        });
        w.each(caption.highlight_colour, |w, colour| w.nest(b"hclr", |w| w.bytes(&colour.0)));
        w.each(caption.karaoke.first(), |w, first| {
            w.nest(b"krok", |w| {
                w.u32(first.from.0).u16(caption.karaoke.len() as u16);
                w.each(&caption.karaoke, |w, step| {
                    w.u32(step.until.0).u16(step.start as u16).u16(step.end as u16)
                })
            })
        });
        w.each(caption.delay, |w, delay| w.nest(b"dlay", |w| w.u32(delay.0)));
        w.each(runs(&caption.spans, |span| Some((span.link.as_ref()?, &span.alt))), |w, run| {
            let texts = [&run.link, &run.alt].map(|text| text.as_deref().unwrap_or_default());
            w.nest(b"href", |w| range(w, &run).each(texts, short_text))
        });
        let area = cue.text_box(self.canvas);
        w.when(area != look.area, |w| w.nest(b"tbox", |w| w.each(edges(area, self.canvas), Writer::u16)));
        w.each(runs(&caption.spans, |span| span.blink.then_some(())), |w, run| {
            w.nest(b"blnk", |w| range(w, &run))
        });
        w.when(cue.wraps(), |w| w.nest(b"twrp", |w| w.u8(1)));
    }
}

/// The longest runs over which `attribute` is set and stays the same.
fn runs<'a, T: PartialEq>(spans: &'a [Span], attribute: impl Fn(&'a Span) -> Option<T>) -> Vec<Span> {
    let set: Vec<(&Span, T)> = spans.iter().filter_map(|span| Some((span, attribute(span)?))).collect();
    let joined = set.chunk_by(|(a, a_value), (b, b_value)| a.end == b.start && a_value == b_value);
    joined.map(|run| Span { end: run[run.len() - 1].0.end, ..run[0].0.clone() }).collect()
}

fn range<'w>(w: &'w mut Writer, span: &Span) -> &'w mut Writer {
    w.u16(span.start as u16).u16(span.end as u16)
}

fn short_text<'w>(w: &'w mut Writer, text: &str) -> &'w mut Writer {
    w.u8(text.len() as u8).bytes(text.as_bytes())
}

/// Top, left, bottom and right, in pixels.
fn edges(area: Rect, canvas: Canvas) -> [u16; 4] {
    let pixels = |percent: f64, whole: u16| (percent * f64::from(whole) / 100.0).round() as u16;
    let (across, down) = (|x| pixels(x, canvas.width), |y| pixels(y, canvas.height));
    [down(area.top), across(area.left), down(area.top + area.height), across(area.left + area.width)]
}
