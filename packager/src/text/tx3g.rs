//! 3GPP timed text (TS 26.245), as J.124 carries it.

use bytes::Bytes;

use super::cue::MOST_BYTES;
use crate::boxes::{Reader, Writer};
use crate::{Cue, Malformed, Span, Video};

/// The fields of a sample entry before its font table.
pub(crate) const ENTRY_FIELDS_SIZE: usize = 30;
const FONT_ID: u16 = 1;
const FONT: &[u8] = b"Sans-Serif";
const WHITE: [u8; 4] = [0xff; 4];
const TRANSLUCENT_BLACK: [u8; 4] = [0, 0, 0, 0xc0];

/// Where a text track is drawn, in pixels of the video.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Region {
    pub(crate) x: u16,
    pub(crate) y: u16,
    pub(crate) width: u16,
    pub(crate) height: u16,
}

impl Region {
    /// The lowest fifth of the picture, which holds three lines.
    pub(crate) fn for_captions_on(video: Option<&Video>) -> Self {
        let (width, height) = video.map_or((640, 360), |video| (video.display_width(), video.height));
        Self { x: 0, y: height - height / 5, width, height: height / 5 }
    }

    fn font_size(self) -> u8 {
        (self.height / 4).clamp(8, 255) as u8
    }
}

pub(crate) fn write_entry(w: &mut Writer, region: Region) -> &mut Writer {
    const CENTRE: u8 = 1;
    const BOTTOM: u8 = 0xff;
    w.u32(0).u8(CENTRE).u8(BOTTOM).bytes(&TRANSLUCENT_BLACK);
    w.u16(0).u16(0).u16(region.height).u16(region.width);
    write_style(w, &Span::default(), region);
    w.nest(b"ftab", |w| w.u16(1).u16(FONT_ID).u8(FONT.len() as u8).bytes(FONT))
}

pub(crate) fn write_sample(cue: &Cue, region: Region) -> Bytes {
    let mut w = Writer::default();
    w.u16(cue.text.len() as u16).bytes(cue.text.as_bytes());
    w.when(!cue.spans.is_empty(), |w| {
        w.nest(b"styl", |w| {
            w.u16(cue.spans.len() as u16).each(&cue.spans, |w, span| write_style(w, span, region))
        })
    });
    w.finish()
}

fn write_style<'w>(w: &'w mut Writer, span: &Span, region: Region) -> &'w mut Writer {
    let face = u8::from(span.bold) | u8::from(span.italic) << 1 | u8::from(span.underline) << 2;
    w.u16(span.start as u16).u16(span.end as u16).u16(FONT_ID).u8(face).u8(region.font_size()).bytes(&WHITE)
}

/// A sample's text. Its length and its styled runs are checked.
pub(crate) fn read_text(sample: Bytes) -> Result<String, Malformed> {
    let mut sample = Reader::top(sample);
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
    let text = text.ok_or_else(|| Malformed::new("the text is neither UTF-8 nor UTF-16"))?;
    for mut styles in sample.all(b"styl")? {
        let mut edges = Vec::new();
        for _ in 0..styles.u16()? {
            edges.extend([styles.u16()?, styles.u16()?].map(usize::from));
            styles.skip(8)?;
        }
        edges.push(text.encode_utf16().count());
        if !edges.is_sorted() {
            return Err(Malformed::new("the styled runs do not fit the text in order"));
        }
    }
    Ok(text)
}
