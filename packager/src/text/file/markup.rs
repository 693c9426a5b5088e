//! The tags in a cue's text: HTML's and SubStation's in SubRip, and WebVTT's own.

use std::ops::Range;

use super::parse_time;
use super::style_sheet::Classes;
use crate::media::Time;
use crate::text::{Align, Caption, CueStyle, KaraokeStep, Millis, Span, VerticalAlign};

const DEEPEST_NESTING: usize = 32;
const KNOWN_TAGS: [&str; 12] = ["b", "i", "u", "s", "font", "br", "c", "v", "lang", "ruby", "rt", "span"];

struct Reading<'a> {
    caption: Caption,
    is_webvtt: bool,
    classes: &'a Classes,
    /// Each open tag, with the style within it.
    open: Vec<(String, Span)>,
    /// Karaoke timestamps, with the characters before each.
    turns: Vec<(usize, Time)>,
}

/// What is not a tag stays text, as in `a < b`.
pub(super) fn read(mut text: &str, is_webvtt: bool, classes: &Classes, shown: Range<Time>) -> Caption {
    let mut reading =
        Reading { caption: Caption::default(), is_webvtt, classes, open: Vec::new(), turns: Vec::new() };
    while let Some(first) = text.chars().next() {
        let enclosed =
            |close| text[1..].split_once(close).filter(|(inside, _)| !inside.contains([first, '\n']));
        let marked = match first {
            '<' => enclosed('>').filter(|(tag, _)| reading.tag(tag)),
            '{' if !is_webvtt => enclosed('}').filter(|(codes, _)| reading.overrides(codes)),
            '&' => enclosed(';').filter(|(name, _)| entity(name).map(|c| reading.write(c)).is_some()),
            _ => None,
        };
        text = marked.map_or_else(
            || {
                reading.write(first);
                &text[first.len_utf8()..]
            },
            |(_, rest)| rest,
        );
    }
    reading.finish(shown)
}

impl Reading<'_> {
    fn style(&self) -> Span {
        self.open.last().map_or_else(|| self.classes.usual(), |(_, style)| style.clone())
    }

    fn write(&mut self, character: char) {
        self.caption.write(character.encode_utf8(&mut [0; 4]), &self.style());
    }

    fn length(&self) -> usize {
        self.caption.spans.last().map_or(0, |last| last.end)
    }

    /// Returns whether it is a tag.
    fn tag(&mut self, tag: &str) -> bool {
        if let Some(time) = parse_time(tag).filter(|_| self.is_webvtt) {
            self.turns.push((self.length(), time));
            return true;
        }
        let (head, attributes) = tag.trim().split_once(' ').unwrap_or((tag.trim(), ""));
        let mut parts = head.trim_matches('/').split('.');
        let name = parts.next().unwrap_or_default().to_ascii_lowercase();
        if !KNOWN_TAGS.contains(&name.as_str()) || (name.len() == 1 && name != "v" && !attributes.is_empty())
        {
            return false;
        }
        if head.starts_with('/') {
            self.close(&name);
            return true;
        }
        let mut style = self.style();
        match name.as_str() {
            "b" => style.bold = true,
            "i" => style.italic = true,
            "u" => style.underline = true,
            "br" => self.write('\n'),
            "rt" => self.write('('),
            "font" => {
                style.colour =
                    attribute(attributes, "color").and_then(|colour| colour.parse().ok()).or(style.colour);
                style.font = attribute(attributes, "face").map(str::to_owned).or(style.font);
                // Up to 7 it is a step of HTML's scale, and no number of pixels.
                let pixels =
                    attribute(attributes, "size").and_then(|size| size.trim_end_matches("px").parse().ok());
                style.size = pixels.filter(|&pixels| pixels > 7).or(style.size);
            }
            _ => {}
        }
        parts.for_each(|class| self.classes.apply(class, &mut style, &mut self.caption));
        if name != "br" && self.open.len() < DEEPEST_NESTING {
            self.open.push((name, style));
        }
        true
    }

    /// Tags within it close too.
    fn close(&mut self, name: &str) {
        let index = self.open.iter().rposition(|(open, _)| open == name).unwrap_or(self.open.len());
        if self.open.split_off(index).iter().any(|(closed, _)| closed == "rt") {
            self.write(')');
        }
    }

    /// Returns whether these are SubStation's codes, as in `{\an8}` and `{\i1}`.
    fn overrides(&mut self, codes: &str) -> bool {
        let Some(codes) = codes.strip_prefix('\\') else {
            return matches!(codes.trim_start_matches('/'), "b" | "i" | "u") && self.tag(codes);
        };
        for code in codes.split('\\') {
            match code.as_bytes() {
                [b'b' | b'i' | b'u', b'1'] => _ = self.tag(&code[..1]),
                [b'b' | b'i' | b'u', b'0'] => self.close(&code[..1]),
                // As on a numeric keypad.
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

    fn finish(mut self, shown: Range<Time>) -> Caption {
        if !self.turns.is_empty() {
            self.turns.push((self.length(), shown.end));
            let (mut start, mut from) = (0, Millis(0));
            for (end, time) in self.turns {
                let until = Millis(((time.min(shown.end) - shown.start).nanos().max(0) / 1_000_000) as u32);
                if until > from {
                    self.caption.karaoke.push(KaraokeStep { start, end, from, until });
                    (start, from) = (end, until);
                }
            }
            self.caption.kind = Some(CueStyle::KARAOKE.to_owned());
            self.caption.spans.iter_mut().for_each(|span| span.highlight = false);
        }
        self.caption.spans.retain(|span| !span.is_plain());
        self.caption
    }
}

fn attribute<'a>(attributes: &'a str, name: &str) -> Option<&'a str> {
    let value = attributes[attributes.to_ascii_lowercase().find(name)? + name.len()..].trim_start();
    let value = value.strip_prefix('=')?.trim_start();
    let value = match value.strip_prefix(['"', '\'']) {
        Some(quoted) => quoted.split(['"', '\'']).next(),
        None => value.split(' ').next(),
    };
    value.filter(|value| !value.is_empty())
}

fn entity(name: &str) -> Option<char> {
    let code = match name.strip_prefix('#') {
        Some(number) => match number.strip_prefix(['x', 'X']) {
            Some(hexadecimal) => u32::from_str_radix(hexadecimal, 16).ok()?,
            None => number.parse().ok()?,
        },
        None => {
            let names = ["amp", "lt", "gt", "quot", "apos", "nbsp", "lrm", "rlm"];
            [0x26, 0x3c, 0x3e, 0x22, 0x27, 0xa0, 0x200e, 0x200f]
                [names.iter().position(|&known| known == name)?]
        }
    };
    char::from_u32(code)
}
