//! Parses the tags in a cue's text: HTML's and SubStation's in SubRip, and WebVTT's own.

use std::ops::Range;

use super::blocks::FileFormat;
use super::style_sheet::StyleSheet;
use crate::media::Time;
use crate::text::caption::{Caption, Span};
use crate::text::karaoke::KaraokeStep;
use crate::text::style::CueStyle;
use crate::text::timestamp::parse_timestamp;
use crate::text::values::{Align, Millis, VerticalAlign};

const MAX_DEPTH: usize = 32;
/// A `<font size>` up to this is a step of HTML's scale, and not a number of pixels.
const MAX_HTML_FONT_SIZE: u8 = 7;

/// `shown` is when the cue shows. What is not a tag stays text, as in `a < b`.
pub(super) fn parse(
    mut text: &str,
    format: FileFormat,
    style_sheet: &StyleSheet,
    shown: Range<Time>,
) -> Caption {
    let mut parser = MarkupParser {
        caption: Caption::default(),
        format,
        style_sheet,
        open_tags: Vec::new(),
        timestamps: Vec::new(),
    };
    while let Some(first) = text.chars().next() {
        if let Some(rest) = parser.try_markup(text) {
            text = rest;
        } else {
            parser.push_char(first);
            text = &text[first.len_utf8()..];
        }
    }
    parser.finish(shown)
}

struct MarkupParser<'a> {
    caption: Caption,
    format: FileFormat,
    style_sheet: &'a StyleSheet,
    /// Outermost first.
    open_tags: Vec<OpenTag>,
    /// Karaoke timestamps, each with the count of characters before it.
    timestamps: Vec<(usize, Time)>,
}

struct OpenTag {
    name: String,
    /// Of the text within it.
    style: Span,
}

impl MarkupParser<'_> {
    /// If `text` starts with markup, applies that and returns what follows it.
    fn try_markup<'t>(&mut self, text: &'t str) -> Option<&'t str> {
        let (is_markup, rest) = if let Some((tag, rest)) = split_enclosed(text, '<', '>') {
            (self.try_tag(tag), rest)
        } else if let Some((codes, rest)) = split_enclosed(text, '{', '}') {
            (self.format == FileFormat::SubRip && self.try_override_codes(codes), rest)
        } else {
            let (entity, rest) = split_enclosed(text, '&', ';')?;
            self.push_char(decode_entity(entity)?);
            (true, rest)
        };
        is_markup.then_some(rest)
    }

    /// Applies what stands between `<` and `>`, and returns whether it is a tag.
    fn try_tag(&mut self, tag: &str) -> bool {
        if self.format == FileFormat::WebVtt
            && let Some(time) = parse_timestamp(tag)
        {
            self.timestamps.push((self.caption.pushed_length(), time));
            return true;
        }
        let (head, attributes) = tag.trim().split_once(' ').unwrap_or((tag.trim(), ""));
        let mut name_and_classes = head.trim_matches('/').split('.');
        let name = name_and_classes.next().unwrap_or_default().to_ascii_lowercase();
        let is_tag = match name.as_str() {
            // With more words it is text, as in `a <b or c> d`.
            "b" | "i" | "u" | "s" | "c" => attributes.is_empty(),
            "v" | "font" | "br" | "lang" | "ruby" | "rt" | "span" => true,
            _ => false,
        };
        if is_tag && head.starts_with('/') {
            self.close_tag(&name);
        } else if is_tag {
            self.open_tag(&name, name_and_classes, attributes);
        }
        is_tag
    }

    fn open_tag<'t>(&mut self, name: &str, classes: impl IntoIterator<Item = &'t str>, attributes: &str) {
        let mut style = self.current_style();
        match name {
            "b" => style.bold = true,
            "i" => style.italic = true,
            "u" => style.underline = true,
            "br" => self.push_char('\n'),
            // `tx3g` has no ruby, so the annotation goes in brackets.
            "rt" => self.push_char('('),
            "font" => apply_font_attributes(attributes, &mut style),
            _ => {}
        }
        for class in classes {
            self.style_sheet.apply_class(class, &mut style, &mut self.caption);
        }
        if name != "br" && self.open_tags.len() < MAX_DEPTH {
            self.open_tags.push(OpenTag { name: name.to_owned(), style });
        }
    }

    /// Tags within it close too.
    fn close_tag(&mut self, name: &str) {
        let Some(index) = self.open_tags.iter().rposition(|open| open.name == name) else { return };
        let closed = self.open_tags.split_off(index);
        if closed.iter().any(|tag| tag.name == "rt") {
            self.push_char(')');
        }
    }

    /// Applies what stands between `{` and `}`, and returns whether it is SubStation's override codes,
    /// as in `{\an8}` and `{\i1}`, or a tag such as `{i}`.
    fn try_override_codes(&mut self, codes: &str) -> bool {
        let Some(codes) = codes.strip_prefix('\\') else {
            return matches!(codes.trim_start_matches('/'), "b" | "i" | "u") && self.try_tag(codes);
        };
        for code in codes.split('\\') {
            match code.as_bytes() {
                [b'b' | b'i' | b'u', b'1'] => self.open_tag(&code[..1], [], ""),
                [b'b' | b'i' | b'u', b'0'] => self.close_tag(&code[..1]),
                // The position of that key on a numeric keypad.
                [b'a', b'n', key @ b'1'..=b'9'] => {
                    let key = usize::from(key - b'1');
                    self.caption.align = [Some(Align::Left), None, Some(Align::Right)][key % 3];
                    self.caption.place =
                        [None, Some(VerticalAlign::Middle), Some(VerticalAlign::Top)][key / 3];
                }
                _ => {}
            }
        }
        true
    }

    fn current_style(&self) -> Span {
        self.open_tags.last().map_or_else(|| self.style_sheet.default_style(), |tag| tag.style.clone())
    }

    fn push_char(&mut self, character: char) {
        self.caption.push_char(character, &self.current_style());
    }

    fn finish(mut self, shown: Range<Time>) -> Caption {
        if !self.timestamps.is_empty() {
            self.timestamps.push((self.caption.pushed_length(), shown.end));
            self.caption.karaoke = karaoke_steps(&self.timestamps, shown);
            self.caption.kind = Some(CueStyle::KARAOKE_KIND.to_owned());
            // J.124 forbids a highlight under karaoke.
            for span in &mut self.caption.spans {
                span.highlight = false;
            }
        }
        self.caption.spans.retain(|span| !span.is_plain());
        self.caption
    }
}

/// Each timestamp ends the step of the text before it. One that does not move forward is ignored.
fn karaoke_steps(timestamps: &[(usize, Time)], shown: Range<Time>) -> Vec<KaraokeStep> {
    let mut steps = Vec::new();
    let mut start = 0;
    let mut from = Millis(0);
    for &(end, time) in timestamps {
        let until = Millis(((time.min(shown.end) - shown.start).nanos().max(0) / 1_000_000) as u32);
        if until > from {
            steps.push(KaraokeStep { start, end, from, until });
            start = end;
            from = until;
        }
    }
    steps
}

/// If `text` starts with `open` and reaches `close` on that line: what they enclose, and what follows.
fn split_enclosed(text: &str, open: char, close: char) -> Option<(&str, &str)> {
    text.strip_prefix(open)?.split_once(close).filter(|(inside, _)| !inside.contains([open, '\n']))
}

fn apply_font_attributes(attributes: &str, style: &mut Span) {
    if let Some(colour) = find_attribute(attributes, "color")
        && let Ok(colour) = colour.parse()
    {
        style.colour = Some(colour);
    }
    if let Some(face) = find_attribute(attributes, "face") {
        style.font = Some(face.to_owned());
    }
    if let Some(size) = find_attribute(attributes, "size")
        && let Ok(pixels) = size.trim_end_matches("px").parse()
        && pixels > MAX_HTML_FONT_SIZE
    {
        style.size = Some(pixels);
    }
}

fn find_attribute<'a>(attributes: &'a str, name: &str) -> Option<&'a str> {
    let after_name = &attributes[attributes.to_ascii_lowercase().find(name)? + name.len()..];
    let rest = after_name.trim_start().strip_prefix('=')?.trim_start();
    let value = match rest.strip_prefix(['"', '\'']) {
        Some(quoted) => quoted.split(['"', '\'']).next(),
        None => rest.split(' ').next(),
    };
    value.filter(|value| !value.is_empty())
}

fn decode_entity(name: &str) -> Option<char> {
    if let Some(number) = name.strip_prefix('#') {
        let code = match number.strip_prefix(['x', 'X']) {
            Some(hexadecimal) => u32::from_str_radix(hexadecimal, 16),
            None => number.parse(),
        };
        return char::from_u32(code.ok()?);
    }
    match name {
        "amp" => Some('&'),
        "lt" => Some('<'),
        "gt" => Some('>'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        "nbsp" => Some('\u{a0}'),
        "lrm" => Some('\u{200e}'),
        "rlm" => Some('\u{200f}'),
        _ => None,
    }
}
