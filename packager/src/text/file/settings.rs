//! Converts a WebVTT cue's settings to a kind, an alignment and a box. Lengths are per cent of the video.

use crate::text::caption::Caption;
use crate::text::cue::PADDING_LINES;
use crate::text::style::CueStyle;
use crate::text::values::{Align, Rect, VerticalAlign};

/// In the default font.
const LINE_HEIGHT: f64 = 6.25;
const MIN_WIDTH: f64 = 5.0;

/// One setting, such as `line:10%,center`.
#[derive(Clone, Copy)]
struct Setting<'a> {
    value: &'a str,
    /// Which part of the box the value places. Empty if it is not given.
    anchor: &'a str,
}

pub(super) fn apply(settings: &str, caption: &mut Caption) -> Result<(), String> {
    if Setting::find(settings, "vertical").is_some() {
        caption.kind = Some(CueStyle::VERTICAL_KIND.to_owned());
        return Ok(());
    }
    match Setting::find(settings, "align").map(|align| align.value) {
        Some("left" | "start") => caption.align = Some(Align::Left),
        Some("right" | "end") => caption.align = Some(Align::Right),
        _ => {}
    }
    let [line, position, size] = ["line", "position", "size"].map(|name| Setting::find(settings, name));
    if line.is_none() && position.is_none() && size.is_none() {
        return Ok(());
    }

    let mut area = CueStyle::default().area;
    if position.is_some() || size.is_some() {
        area = place_horizontally(area, position, size, caption.align)?;
    }
    let mut vertical_align = VerticalAlign::Bottom;
    if let Some(line) = line {
        let height = ((caption.text.lines().count() as f64 + PADDING_LINES) * LINE_HEIGHT).min(100.0);
        let top = top_of_text(line, area, height)?.clamp(0.0, 100.0 - height);
        // Lines that wrap grow towards the middle of the video.
        if top < 50.0 {
            vertical_align = VerticalAlign::Top;
            area = Rect { top, height: 100.0 - top, ..area };
        } else {
            area = Rect { top: 0.0, height: top + height, ..area };
        }
    }
    caption.area = Some(area);
    caption.place = Some(vertical_align);
    Ok(())
}

fn place_horizontally(
    area: Rect,
    position: Option<Setting>,
    size: Option<Setting>,
    align: Option<Align>,
) -> Result<Rect, String> {
    // The fraction of the box that lies to the left of its position.
    let fraction = match position.map(|position| position.anchor) {
        Some("line-left") => 0.0,
        Some("center") => 0.5,
        Some("line-right") => 1.0,
        _ => match align {
            Some(Align::Left) => 0.0,
            Some(Align::Centre) | None => 0.5,
            Some(Align::Right) => 1.0,
        },
    };
    let position = position.map_or(Ok(fraction * 100.0), Setting::percent)?;
    let max_width = f64::min(position / fraction, (100.0 - position) / (1.0 - fraction));
    let width = size.map_or(Ok(100.0), Setting::percent)?.min(max_width).max(MIN_WIDTH);
    let left = (position - fraction * width).clamp(0.0, 100.0 - width);
    Ok(Rect { left, width, ..area })
}

/// `line` is a percentage, or counts lines within `area`: from 0 at its top, or from -1 at its bottom.
fn top_of_text(line: Setting, area: Rect, height: f64) -> Result<f64, String> {
    Ok(match line.value.parse::<i16>().map(f64::from) {
        Ok(lines @ 0.0..) => area.top + lines * LINE_HEIGHT,
        Ok(lines) => area.top + area.height + (lines + 1.0) * LINE_HEIGHT - height,
        Err(_) if line.anchor == "end" => line.percent()? - height,
        Err(_) if line.anchor == "center" => line.percent()? - height / 2.0,
        Err(_) => line.percent()?,
    })
}

impl<'a> Setting<'a> {
    /// `auto` counts as absent.
    fn find(settings: &'a str, name: &str) -> Option<Self> {
        let text =
            settings.split_whitespace().find_map(|setting| setting.strip_prefix(name)?.strip_prefix(':'))?;
        let (value, anchor) = text.split_once(',').unwrap_or((text, ""));
        (value != "auto").then_some(Self { value, anchor })
    }

    fn percent(self) -> Result<f64, String> {
        match self.value.trim_end_matches('%').parse() {
            Ok(percent @ 0.0..=100.0) => Ok(percent),
            _ => Err(format!("{:.20?} is not a percentage from 0% to 100%", self.value)),
        }
    }
}
