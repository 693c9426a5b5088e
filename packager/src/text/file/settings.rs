//! A WebVTT cue's settings, as a kind, an alignment and a box.

use crate::text::{Align, Caption, CueStyle, VerticalAlign};

/// A line of the usual font, and the narrowest box, in per cent of the picture.
const LINE: f64 = 6.25;
const NARROWEST: f64 = 5.0;

pub(super) fn apply(settings: &str, caption: &mut Caption) -> Result<(), String> {
    let setting = |name: &str| {
        let value =
            settings.split_whitespace().find_map(|setting| setting.strip_prefix(name)?.strip_prefix(':'))?;
        Some(value.split_once(',').unwrap_or((value, ""))).filter(|&(value, _)| value != "auto")
    };
    if setting("vertical").is_some() {
        caption.kind = Some(CueStyle::VERTICAL.to_owned());
        return Ok(());
    }
    match setting("align") {
        Some(("left" | "start", _)) => caption.align = Some(Align::Left),
        Some(("right" | "end", _)) => caption.align = Some(Align::Right),
        _ => {}
    }
    let (line, position, size) = (setting("line"), setting("position"), setting("size"));
    if line.or(position).or(size).is_none() {
        return Ok(());
    }

    let mut area = CueStyle::default().area;
    if position.or(size).is_some() {
        // How much of the box lies to the left of its position.
        let share = match (position.map(|(_, anchor)| anchor), caption.align) {
            (Some("line-left"), _) => 0.0,
            (Some("line-right"), _) => 1.0,
            (Some("center"), _) | (_, None | Some(Align::Centre)) => 0.5,
            (_, Some(Align::Left)) => 0.0,
            (_, Some(Align::Right)) => 1.0,
        };
        let at = position.map_or(Ok(share * 100.0), |(value, _)| percent(value))?;
        let room = f64::min(at / share, (100.0 - at) / (1.0 - share));
        area.width = size.map_or(Ok(100.0), |(value, _)| percent(value))?.min(room).max(NARROWEST);
        area.left = (at - share * area.width).clamp(0.0, 100.0 - area.width);
    }
    let mut place = VerticalAlign::Bottom;
    if let Some((value, anchor)) = line {
        let height = ((caption.text.lines().count() as f64 + 0.25) * LINE).min(100.0);
        let top = match (value.parse::<i16>().map(f64::from), anchor) {
            (Ok(lines @ 0.0..), _) => area.top + lines * LINE,
            (Ok(lines), _) => area.top + area.height + (lines + 1.0) * LINE - height,
            (_, "end") => percent(value)? - height,
            (_, "center") => percent(value)? - height / 2.0,
            _ => percent(value)?,
        };
        let top = top.clamp(0.0, 100.0 - height);
        // Lines that wrap grow towards the middle of the picture.
        (place, area.top, area.height) = if top < 50.0 {
            (VerticalAlign::Top, top, 100.0 - top)
        } else {
            (VerticalAlign::Bottom, 0.0, top + height)
        };
    }
    (caption.area, caption.place) = (Some(area), Some(place));
    Ok(())
}

fn percent(value: &str) -> Result<f64, String> {
    let number = value.trim_end_matches('%').parse().ok().filter(|number| (0.0..=100.0).contains(number));
    number.ok_or_else(|| format!("{value:.20?} is not a share from 0% to 100%"))
}
