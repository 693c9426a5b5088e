//! The style of a cue, which `tx3g` stores in a sample entry, and the kinds that every track has.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::values::{Align, Rect, Rgba, VerticalAlign};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CueStyle {
    /// The box in which the text is placed.
    #[serde(rename = "box")]
    pub area: Rect,
    pub align: Align,
    /// The vertical alignment within the box.
    pub place: VerticalAlign,
    pub colour: Rgba,
    pub background: Rgba,
    /// Names in order of preference, with commas between.
    pub font: String,
    /// The font size, in pixels of the video. Without it, a twentieth of the video's height.
    pub size: Option<u8>,
    pub scroll: Option<Scroll>,
    /// Karaoke leaves what has been sung highlighted.
    pub continuous: bool,
    /// The text is written from top to bottom.
    pub vertical: bool,
    /// The background covers the track's whole region.
    pub fill: bool,
    pub wrap: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scroll {
    pub towards: Direction,
    /// It scrolls in at the start of the cue.
    #[serde(rename = "in", default = "default_true")]
    pub enters: bool,
    /// It scrolls out at the end of the cue.
    #[serde(rename = "out", default = "default_true")]
    pub leaves: bool,
}

fn default_true() -> bool {
    true
}

impl Scroll {
    /// `None` if it scrolls neither in nor out.
    pub(super) fn if_moving(self) -> Option<Self> {
        (self.enters || self.leaves).then_some(self)
    }

    /// Scrolling in and scrolling out count as one each.
    pub(super) fn movements(self) -> i64 {
        i64::from(self.enters) + i64::from(self.leaves)
    }
}

/// In the order of their codes in `tx3g`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    Up,
    Left,
    Down,
    Right,
}

impl Default for CueStyle {
    fn default() -> Self {
        Self {
            area: Rect::new(10.0, 5.0, 80.0, 90.0),
            align: Align::Centre,
            place: VerticalAlign::Bottom,
            colour: Rgba::WHITE,
            background: Rgba([0, 0, 0, 0xc0]),
            font: "Sans-Serif".to_owned(),
            size: None,
            scroll: None,
            continuous: false,
            vertical: false,
            fill: false,
            wrap: true,
        }
    }
}

impl CueStyle {
    pub(super) const DEFAULT_KIND: &str = "caption";
    pub(super) const KARAOKE_KIND: &str = "karaoke";
    pub(super) const VERTICAL_KIND: &str = "vertical";

    pub(super) fn built_in_kinds() -> BTreeMap<String, Self> {
        let scrolling = |towards, area| Self {
            area,
            place: VerticalAlign::Middle,
            scroll: Some(Scroll { towards, enters: true, leaves: true }),
            ..Self::default()
        };
        let ticker = Self {
            align: Align::Left,
            background: Rgba([0x10, 0x2a, 0x5c, 0xf0]),
            wrap: false,
            ..scrolling(Direction::Left, Rect::new(5.0, 87.0, 90.0, 8.0))
        };
        let vertical = Self {
            area: Rect::new(83.0, 5.0, 12.0, 90.0),
            place: VerticalAlign::Top,
            vertical: true,
            ..Self::default()
        };
        let kinds = [
            (Self::DEFAULT_KIND, Self::default()),
            (Self::KARAOKE_KIND, Self { continuous: true, ..Self::default() }),
            (Self::VERTICAL_KIND, vertical),
            ("ticker", ticker),
            ("credits", scrolling(Direction::Up, Rect::new(20.0, 10.0, 60.0, 80.0))),
        ];
        kinds.into_iter().map(|(name, style)| (name.to_owned(), style)).collect()
    }

    /// Every style that a cue of this kind can end up with, itself first. A caption can change the
    /// alignment of still text, and a slice of scrolling text can lack either movement.
    pub(super) fn variants(&self) -> Vec<Self> {
        let Some(scroll) = self.scroll else {
            let aligns = [self.align, Align::Left, Align::Centre, Align::Right];
            return aligns.map(|align| Self { align, ..self.clone() }).into();
        };
        let scrolls = [
            scroll.if_moving(),
            Scroll { leaves: false, ..scroll }.if_moving(),
            Scroll { enters: false, ..scroll }.if_moving(),
            None,
        ];
        scrolls.map(|scroll| Self { scroll, ..self.clone() }).into()
    }
}
