//! Reads a sample as a terminal would, and checks it against the standard's rules.

use bytes::Bytes;
use serde::Serialize;

use super::flags;
use crate::boxes::Reader;
use crate::error::Malformed;
use crate::media::{Region, Sample, TimedText, Timescale};
use crate::text::caption::flatten;
use crate::text::rules::{self, MOST_BYTES, MOST_SPANS};
use crate::text::{
    Align, Caption, CueStyle, Direction, KaraokeStep, Millis, Rect, Rgba, Scroll, Span, VerticalAlign,
};

/// What a terminal draws for one sample.
#[derive(Debug, PartialEq, Serialize)]
pub struct Tx3gCue {
    #[serde(flatten)]
    pub caption: Caption,
    pub look: CueStyle,
    region: Region,
}

/// A sample entry, as far as its samples refer to it.
struct Entry {
    look: CueStyle,
    /// The default style.
    usual: Span,
    fonts: Vec<(u16, String)>,
}

impl TimedText {
    pub fn read(&self, sample: &Sample, timescale: Timescale) -> Result<Tx3gCue, Malformed> {
        let entry = self.entries.get(sample.entry as usize);
        let entry =
            self.entry(entry.ok_or_else(|| Malformed::new("it names a sample entry that moov lacks"))?)?;
        let mut body = Reader::top(sample.data.clone());
        let mut caption = Caption::plain(read_text(&mut body)?);
        let modifiers = body.children()?;
        for kind in [b"hclr", b"dlay", b"tbox", b"krok"] {
            if let Some(second) = modifiers.iter().filter(|modifier| modifier.kind() == kind).nth(1) {
                return Err(second.header.error("is the second of its type"));
            }
        }
        let millis = |ticks: u32| {
            Millis(Timescale::MILLIS.ticks(timescale.time(ticks.into())).try_into().unwrap_or(u32::MAX))
        };
        for modifier in modifiers {
            self.modify(&mut caption, modifier, &entry, millis)?;
        }
        if caption.spans.len() > 4 * MOST_SPANS {
            return Err(Malformed::new(format!("it has over {} runs", 4 * MOST_SPANS)));
        }
        fit_ranges(&mut caption)?;
        rules::check_overlaps(&caption, Some(millis(sample.duration)))
            .map_err(|e| Malformed::new(e.to_string()))?;
        caption.spans = flatten(&caption.spans);
        Ok(Tx3gCue { caption, look: entry.look, region: self.region })
    }

    fn entry(&self, bytes: &Bytes) -> Result<Entry, Malformed> {
        let mut fields = Reader::top(bytes.clone());
        let bits = fields.u32()?;
        let [align, place] = fields.array()?.map(|code: u8| usize::from(code).min(2));
        let (background, area) = (Rgba(fields.array()?), self.area(&mut fields)?);
        let mut default_style = fields.clone();
        let mut table = fields.skip(12)?.require("ftab")?;
        let fonts = (0..table.u16()?).map(|_| Ok((table.u16()?, short_text(&mut table)?)));
        let fonts: Vec<(u16, String)> = fonts.collect::<Result<_, Malformed>>()?;
        let usual = read_style(&mut default_style, &fonts)?;

        let has = |flag: u32| bits & flag != 0;
        let directions = [Direction::Up, Direction::Left, Direction::Down, Direction::Right];
        let towards = directions[(bits >> flags::DIRECTION_SHIFT) as usize % 4];
        let look = CueStyle {
            area: area.unwrap_or(Rect::WHOLE),
            align: [Align::Left, Align::Centre, Align::Right][align],
            place: [VerticalAlign::Top, VerticalAlign::Middle, VerticalAlign::Bottom][place],
            colour: usual.colour.unwrap_or(Rgba::WHITE),
            background,
            font: usual.font.clone().unwrap_or_default(),
            size: usual.size,
            scroll: Some(Scroll { towards, enters: has(flags::SCROLL_IN), leaves: has(flags::SCROLL_OUT) }),
            continuous: has(flags::CONTINUOUS),
            vertical: has(flags::VERTICAL),
            fill: has(flags::FILL),
            wrap: false,
        };
        Ok(Entry { look: look.scrolling(true, true), usual, fonts })
    }

    fn modify(
        &self,
        caption: &mut Caption,
        mut body: Reader,
        entry: &Entry,
        millis: impl Fn(u32) -> Millis,
    ) -> Result<(), Malformed> {
        match &body.kind().clone() {
            b"styl" => {
                for _ in 0..body.u16()? {
                    let (mut span, usual) = (read_style(&mut body, &entry.fonts)?, &entry.usual);
                    span.colour.take_if(|colour| Some(*colour) == usual.colour);
                    span.font.take_if(|font| Some(&*font) == usual.font.as_ref());
                    span.size.take_if(|size| Some(*size) == usual.size);
                    caption.spans.push(span);
                }
            }
            b"hlit" => caption.spans.push(Span { highlight: true, ..read_range(&mut body)? }),
            b"blnk" => caption.spans.push(Span { blink: true, ..read_range(&mut body)? }),
            b"href" => {
                let (range, link, alt) =
                    (read_range(&mut body)?, short_text(&mut body)?, short_text(&mut body)?);
                caption.spans.push(Span {
                    link: Some(link),
                    alt: Some(alt).filter(|a| !a.is_empty()),
                    ..range
                });
            }
            b"krok" => {
                let mut from = millis(body.u32()?);
                for _ in 0..body.u16()? {
                    let (until, Span { start, end, .. }) = (millis(body.u32()?), read_range(&mut body)?);
                    caption.karaoke.extend((until != from).then_some(KaraokeStep {
                        start,
                        end,
                        from,
                        until,
                    }));
                    from = until;
                }
            }
            b"hclr" => caption.highlight_colour = Some(Rgba(body.array()?)),
            b"dlay" => caption.delay = Some(millis(body.u32()?)),
            b"tbox" => caption.area = self.area(&mut body)?,
            b"twrp" => caption.wrap = Some(body.u8()? == 1),
            _ => {}
        }
        Ok(())
    }

    /// FFmpeg writes a box or a region without a size, and means the whole picture.
    fn area(&self, fields: &mut Reader) -> Result<Option<Rect>, Malformed> {
        let mut edge = || fields.u16().map(|edge| f64::from(edge.cast_signed()));
        let (top, left, bottom, right) = (edge()?, edge()?, edge()?, edge()?);
        let percent = |pixels: f64, whole: u16| (pixels * 10_000.0 / f64::from(whole)).round() / 100.0;
        let (across, down) = (|x| percent(x, self.region.width), |y| percent(y, self.region.height));
        let area = Rect::new(across(left), down(top), across(right - left), down(bottom - top));
        Ok([area.width, area.height].iter().all(|length| length.is_normal()).then_some(area))
    }
}

fn read_text(sample: &mut Reader) -> Result<String, Malformed> {
    let length = usize::from(sample.u16()?);
    let raw = sample.take(length).map_err(|_| Malformed::new("the text is longer than its sample"))?;
    if length > MOST_BYTES {
        return Err(Malformed::new(format!("the text is over {MOST_BYTES} bytes")));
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

/// A highlight may end one past the text, and some writers count UTF-16 units.
fn fit_ranges(caption: &mut Caption) -> Result<(), Malformed> {
    let (length, units) = (caption.text.chars().count(), caption.text.encode_utf16().count());
    let spans = caption
        .spans
        .iter_mut()
        .map(|span| (units + usize::from(span.highlight), &mut span.start, &mut span.end));
    for (most, start, end) in
        spans.chain(caption.karaoke.iter_mut().map(|s| (units, &mut s.start, &mut s.end)))
    {
        if *start > *end || *end > most {
            return Err(Malformed::new(format!("the run from {start} to {end} does not fit the text")));
        }
        (*start, *end) = (length.min(*start), length.min(*end));
    }
    Ok(())
}

fn read_range(fields: &mut Reader) -> Result<Span, Malformed> {
    Ok(Span { start: fields.u16()?.into(), end: fields.u16()?.into(), ..Span::default() })
}

fn read_style(fields: &mut Reader, fonts: &[(u16, String)]) -> Result<Span, Malformed> {
    let (range, font, [face, size]) = (read_range(fields)?, fields.u16()?, fields.array()?);
    Ok(Span {
        bold: face & 1 != 0,
        italic: face & 2 != 0,
        underline: face & 4 != 0,
        font: fonts.iter().find(|(id, _)| *id == font).map(|(_, name)| name.clone()),
        size: Some(size),
        colour: Some(Rgba(fields.array()?)),
        ..range
    })
}

fn short_text(fields: &mut Reader) -> Result<String, Malformed> {
    let length = fields.u8()?;
    Ok(String::from_utf8_lossy(&fields.take(length.into())?).into_owned())
}
