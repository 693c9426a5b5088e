//! Writes a cue as a `wvtt` sample, and reads the cues of one.

use bytes::Bytes;

use crate::boxes::{Reader, Writer};
use crate::error::Malformed;
use crate::media::Time;
use crate::text::caption::Span;
use crate::text::cue::{Canvas, Cue};
use crate::text::style::CueStyle;
use crate::text::timestamp::format_timestamp;
use crate::text::values::{Align, Millis, Rgba};

/// A sample without a cue.
pub(crate) const EMPTY_SAMPLE: Bytes = Bytes::from_static(b"\0\0\0\x08vtte");
/// In `tx3g` the terminal chooses the highlight's colour. In WebVTT we must.
const DEFAULT_HIGHLIGHT: Rgba = Rgba::opaque(0xffff00);

/// One `vttc` box.
pub(crate) struct WebVttCue {
    pub settings: String,
    /// The text, with its markup.
    pub payload: String,
}

pub(crate) fn read_cues(sample: Bytes) -> Result<Vec<WebVttCue>, Malformed> {
    let text = |part: Reader| String::from_utf8_lossy(&part.rest()).into_owned();
    let read = |vttc: &Reader| {
        Ok(WebVttCue {
            settings: vttc.find("sttg")?.map(text).unwrap_or_default(),
            payload: text(vttc.require("payl")?),
        })
    };
    Reader::top(sample).all(b"vttc")?.iter().map(read).collect()
}

pub(crate) fn write_sample(cue: &Cue, canvas: Canvas) -> Bytes {
    if cue.text().is_empty() {
        return EMPTY_SAMPLE;
    }
    let settings = format_settings(cue, canvas);
    let mut w = Writer::default();
    w.nest(b"vttc", |w| {
        if has_karaoke(cue) {
            // The timestamps in the text count from the sample's start.
            w.nest(b"ctim", |w| w.bytes(format_timestamp(Time::ZERO).as_bytes()));
        }
        if !settings.is_empty() {
            w.nest(b"sttg", |w| w.bytes(settings.as_bytes()));
        }
        w.nest(b"payl", |w| w.bytes(format_payload(cue).as_bytes()))
    })
    .finish()
}

/// A cue in the default position has no `line`, so that each player keeps it clear of its controls.
/// Chromium ignores the alignment of `line` and `position`, so none is given.
fn format_settings(cue: &Cue, canvas: Canvas) -> String {
    let area = cue.text_box(canvas);
    let round = |percent: f64| (percent.clamp(0.0, 100.0) * 100.0).round() / 100.0;
    if cue.style.vertical {
        let [line, position, size] = [100.0 - area.left - area.width, area.top, area.height].map(round);
        return format!("vertical:rl line:{line}% position:{position}% size:{size}% align:start");
    }
    let (align, position) = match cue.style.align {
        Align::Left => ("left", area.left),
        Align::Centre => ("center", area.left + area.width / 2.0),
        Align::Right => ("right", area.left + area.width),
    };
    let [line, position, size] = [area.top, position, area.width].map(round);
    let horizontal = format!("position:{position}% size:{size}% align:{align}");
    let default = CueStyle::default();
    if cue.area() != default.area || cue.vertical_align() != default.place {
        format!("line:{line}% {horizontal}")
    } else if cue.style.align != default.align {
        horizontal
    } else {
        String::new()
    }
}

/// The text with tags for its spans and karaoke. Nothing that the user wrote becomes markup.
fn format_payload(cue: &Cue) -> String {
    let plain = Span::default();
    let mut payload = String::new();
    let mut open_tags = Vec::new();
    for (offset, character) in cue.text().chars().enumerate() {
        let span = cue.caption.spans.iter().find(|span| span.range().contains(&offset));
        let tags = tags_for(span.unwrap_or(&plain), cue);
        if tags != open_tags {
            payload += &end_tags(&open_tags);
            payload.extend(tags.iter().map(|tag| format!("<{tag}>")));
            open_tags = tags;
        }
        if let Some(Millis(millis @ 1..)) = karaoke_time_at(offset, cue) {
            payload += &format!("<{}>", format_timestamp(Time::from_millis(millis.into())));
        }
        match character {
            '&' => payload.push_str("&amp;"),
            '<' => payload.push_str("&lt;"),
            '>' => payload.push_str("&gt;"),
            other => payload.push(other),
        }
    }
    payload += &end_tags(&open_tags);
    fill_blank_lines(&payload)
}

/// Such as `c.red` and `b`, outermost first.
fn tags_for(span: &Span, cue: &Cue) -> Vec<String> {
    let colour = if span.highlight {
        cue.caption.highlight_colour.unwrap_or(DEFAULT_HIGHLIGHT)
    } else {
        span.colour.unwrap_or(cue.style.colour)
    };
    let mut tags = Vec::new();
    match colour.nearest_primary() {
        "white" => {}
        name => tags.push(format!("c.{name}")),
    }
    for (is_set, tag) in [(span.bold, "b"), (span.italic, "i"), (span.underline || span.link.is_some(), "u")]
    {
        if is_set {
            tags.push(tag.to_owned());
        }
    }
    tags
}

/// A tag's name is its first letter.
fn end_tags(tags: &[String]) -> String {
    tags.iter().rev().map(|tag| format!("</{}>", &tag[..1])).collect()
}

fn has_karaoke(cue: &Cue) -> bool {
    cue.caption.karaoke.iter().any(|step| !step.is_pause())
}

/// When the karaoke reaches the character at `offset`, if a step starts there. The text after the
/// last step is reached at the end of the sample.
fn karaoke_time_at(offset: usize, cue: &Cue) -> Option<Millis> {
    let steps = &cue.caption.karaoke;
    if let Some(step) = steps.iter().find(|step| step.start == offset && !step.is_pause()) {
        return Some(step.from);
    }
    let last = steps.last()?;
    (last.end == offset && has_karaoke(cue)).then_some(last.until)
}

/// A blank line would end the cue.
pub(super) fn fill_blank_lines(payload: &str) -> String {
    let lines = payload.lines().map(|line| if line.trim().is_empty() { "&nbsp;" } else { line });
    lines.collect::<Vec<_>>().join("\n")
}
