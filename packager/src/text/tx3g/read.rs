//! Reads a sample as a terminal would, and checks it against the standard's rules.

use bytes::Bytes;
use serde::Serialize;

use super::flags;
use crate::boxes::Reader;
use crate::error::Malformed;
use crate::media::{Region, Sample, TimedText, Timescale};
use crate::text::caption::{Caption, Span, flatten_spans};
use crate::text::karaoke::KaraokeStep;
use crate::text::rules::{self, MAX_SPANS, MAX_TEXT_BYTES};
use crate::text::style::{CueStyle, Direction, Scroll};
use crate::text::values::{Align, Millis, Rect, Rgba, VerticalAlign};

/// One span can become a run in each of four modifiers.
const MAX_RUNS: usize = 4 * MAX_SPANS;
const STYLE_RECORD_SIZE: usize = 12;

/// What a terminal draws for one sample.
#[derive(Debug, PartialEq, Serialize)]
pub struct Tx3gCue {
    #[serde(flatten)]
    pub caption: Caption,
    /// The style, from the sample entry.
    pub look: CueStyle,
    region: Region,
}

/// What samples need of their sample entry.
struct Tx3gEntry {
    style: CueStyle,
    /// The default style record.
    default_span: Span,
    fonts: FontTable,
}

/// Font ids, with their names.
type FontTable = Vec<(u16, String)>;

impl TimedText {
    pub fn read(&self, sample: &Sample, timescale: Timescale) -> Result<Tx3gCue, Malformed> {
        let Some(entry) = self.entries.get(sample.entry as usize) else {
            return Err(Malformed::new("it names a sample entry that moov lacks"));
        };
        let entry = read_sample_entry(entry, self.region)?;
        let mut body = Reader::top(sample.data.clone());
        let mut caption = Caption::plain(read_text(&mut body)?);
        let modifiers = body.children()?;
        for kind in [b"hclr", b"dlay", b"tbox", b"krok"] {
            if let Some(second) = modifiers.iter().filter(|modifier| modifier.kind() == kind).nth(1) {
                return Err(second.header.error("is the second of its type"));
            }
        }
        for modifier in modifiers {
            self.apply_modifier(modifier, &entry, timescale, &mut caption)?;
        }
        if caption.spans.len() > MAX_RUNS {
            return Err(Malformed::new(format!("it has over {MAX_RUNS} runs")));
        }
        clamp_ranges(&mut caption)?;
        let duration = to_millis(sample.duration, timescale);
        rules::check_modifiers(&caption, Some(duration))
            .map_err(|error| Malformed::new(error.to_string()))?;
        caption.spans = flatten_spans(&caption.spans);
        Ok(Tx3gCue { caption, look: entry.style, region: self.region })
    }

    fn apply_modifier(
        &self,
        mut body: Reader,
        entry: &Tx3gEntry,
        timescale: Timescale,
        caption: &mut Caption,
    ) -> Result<(), Malformed> {
        let kind = *body.kind();
        match &kind {
            b"styl" => {
                for _ in 0..body.u16()? {
                    let span = read_style_record(&mut body, &entry.fonts)?;
                    caption.spans.push(without_defaults(span, &entry.default_span));
                }
            }
            b"hlit" => caption.spans.push(Span { highlight: true, ..read_range(&mut body)? }),
            b"blnk" => caption.spans.push(Span { blink: true, ..read_range(&mut body)? }),
            b"href" => {
                let range = read_range(&mut body)?;
                let link = read_string(&mut body)?;
                let alt = read_string(&mut body)?;
                caption.spans.push(Span { link: Some(link), alt: (!alt.is_empty()).then_some(alt), ..range });
            }
            b"krok" => caption.karaoke = read_karaoke(&mut body, timescale)?,
            b"hclr" => caption.highlight_colour = Some(Rgba(body.array()?)),
            b"dlay" => caption.delay = Some(to_millis(body.u32()?, timescale)),
            b"tbox" => caption.area = read_box_record(&mut body, self.region)?,
            b"twrp" => caption.wrap = Some(body.u8()? == 1),
            _ => {}
        }
        Ok(())
    }
}

fn read_sample_entry(bytes: &Bytes, region: Region) -> Result<Tx3gEntry, Malformed> {
    let mut fields = Reader::top(bytes.clone());
    let display_flags = fields.u32()?;
    let align = match fields.u8()? {
        0 => Align::Left,
        1 => Align::Centre,
        _ => Align::Right,
    };
    let vertical_align = match fields.u8()? {
        0 => VerticalAlign::Top,
        1 => VerticalAlign::Middle,
        _ => VerticalAlign::Bottom,
    };
    let background = Rgba(fields.array()?);
    let area = read_box_record(&mut fields, region)?;
    // The default style record refers to the font table, which follows it.
    let mut style_record = fields.clone();
    let fonts = read_font_table(fields.skip(STYLE_RECORD_SIZE)?.require("ftab")?)?;
    let default_span = read_style_record(&mut style_record, &fonts)?;

    let has = |flag: u32| display_flags & flag != 0;
    let directions = [Direction::Up, Direction::Left, Direction::Down, Direction::Right];
    let towards = directions[(display_flags >> flags::DIRECTION_SHIFT) as usize % 4];
    let scroll = Scroll { towards, enters: has(flags::SCROLL_IN), leaves: has(flags::SCROLL_OUT) };
    let style = CueStyle {
        area: area.unwrap_or(Rect::WHOLE),
        align,
        place: vertical_align,
        colour: default_span.colour.unwrap_or(Rgba::WHITE),
        background,
        font: default_span.font.clone().unwrap_or_default(),
        size: default_span.size,
        scroll: scroll.if_moving(),
        continuous: has(flags::CONTINUOUS_KARAOKE),
        vertical: has(flags::VERTICAL),
        fill: has(flags::FILL_REGION),
        wrap: false,
    };
    Ok(Tx3gEntry { style, default_span, fonts })
}

fn read_font_table(mut ftab: Reader) -> Result<FontTable, Malformed> {
    (0..ftab.u16()?).map(|_| Ok((ftab.u16()?, read_string(&mut ftab)?))).collect()
}

/// `None` if the box or the region has no size, by which FFmpeg means the whole video.
fn read_box_record(fields: &mut Reader, region: Region) -> Result<Option<Rect>, Malformed> {
    let mut read_edge = || fields.u16().map(|edge| f64::from(edge.cast_signed()));
    let [top, left, bottom, right] = [read_edge()?, read_edge()?, read_edge()?, read_edge()?];
    let percent = |pixels: f64, whole: u16| (pixels * 10_000.0 / f64::from(whole)).round() / 100.0;
    let area = Rect {
        left: percent(left, region.width),
        top: percent(top, region.height),
        width: percent(right - left, region.width),
        height: percent(bottom - top, region.height),
    };
    Ok((area.width.is_normal() && area.height.is_normal()).then_some(area))
}

fn read_text(sample: &mut Reader) -> Result<String, Malformed> {
    let length = usize::from(sample.u16()?);
    let raw = sample.take(length).map_err(|_| Malformed::new("the text is longer than its sample"))?;
    if length > MAX_TEXT_BYTES {
        return Err(Malformed::new(format!("the text is over {MAX_TEXT_BYTES} bytes")));
    }
    let text = match raw.strip_prefix(b"\xfe\xff") {
        Some(utf16) => {
            let units: Vec<u16> = utf16.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair)).collect();
            String::from_utf16(&units).ok()
        }
        None => String::from_utf8(raw.to_vec()).ok(),
    };
    text.ok_or_else(|| Malformed::new("the text is neither UTF-8 nor UTF-16"))
}

/// Steps of no duration are dropped.
fn read_karaoke(krok: &mut Reader, timescale: Timescale) -> Result<Vec<KaraokeStep>, Malformed> {
    let mut steps = Vec::new();
    let mut from = to_millis(krok.u32()?, timescale);
    for _ in 0..krok.u16()? {
        let until = to_millis(krok.u32()?, timescale);
        let Span { start, end, .. } = read_range(krok)?;
        if until != from {
            steps.push(KaraokeStep { start, end, from, until });
        }
        from = until;
    }
    Ok(steps)
}

/// Clamps ranges to the text where they may run past it: some muxers count UTF-16 units and not
/// characters, and a highlight may end one past the text.
fn clamp_ranges(caption: &mut Caption) -> Result<(), Malformed> {
    let length = caption.text.chars().count();
    let utf16_length = caption.text.encode_utf16().count();
    let clamp = |start: &mut usize, end: &mut usize, max_end: usize| {
        if *start > *end || *end > max_end {
            return Err(Malformed::new(format!("the run from {start} to {end} does not fit the text")));
        }
        *start = length.min(*start);
        *end = length.min(*end);
        Ok(())
    };
    for span in &mut caption.spans {
        let max_end = if span.highlight { utf16_length + 1 } else { utf16_length };
        clamp(&mut span.start, &mut span.end, max_end)?;
    }
    for step in &mut caption.karaoke {
        clamp(&mut step.start, &mut step.end, utf16_length)?;
    }
    Ok(())
}

fn read_range(fields: &mut Reader) -> Result<Span, Malformed> {
    Ok(Span { start: fields.u16()?.into(), end: fields.u16()?.into(), ..Span::default() })
}

fn read_style_record(fields: &mut Reader, fonts: &FontTable) -> Result<Span, Malformed> {
    let range = read_range(fields)?;
    let font_id = fields.u16()?;
    let face = fields.u8()?;
    Ok(Span {
        bold: face & flags::BOLD != 0,
        italic: face & flags::ITALIC != 0,
        underline: face & flags::UNDERLINE != 0,
        font: fonts.iter().find(|(id, _)| *id == font_id).map(|(_, name)| name.clone()),
        size: Some(fields.u8()?),
        colour: Some(Rgba(fields.array()?)),
        ..range
    })
}

/// A style record states every attribute, and a span only those that differ from the default.
fn without_defaults(mut span: Span, default: &Span) -> Span {
    if span.colour == default.colour {
        span.colour = None;
    }
    if span.font == default.font {
        span.font = None;
    }
    if span.size == default.size {
        span.size = None;
    }
    span
}

fn read_string(fields: &mut Reader) -> Result<String, Malformed> {
    let length = fields.u8()?;
    Ok(String::from_utf8_lossy(&fields.take(length.into())?).into_owned())
}

fn to_millis(ticks: u32, timescale: Timescale) -> Millis {
    Millis(Timescale::MILLIS.ticks(timescale.time(ticks.into())).try_into().unwrap_or(u32::MAX))
}
