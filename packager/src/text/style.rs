//! What `tx3g` fixes in a sample entry, and the kinds of cue that every track knows.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Align, Rect, Rgba, VerticalAlign};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CueStyle {
    #[serde(rename = "box")]
    pub area: Rect,
    pub align: Align,
    pub place: VerticalAlign,
    pub colour: Rgba,
    pub background: Rgba,
    /// Names in order of preference, with commas between.
    pub font: String,
    /// In pixels of the picture. Without it, a twentieth of the picture's height.
    pub size: Option<u8>,
    pub scroll: Option<Scroll>,
    /// Karaoke leaves what has been sung highlighted.
    pub continuous: bool,
    pub vertical: bool,
    /// The background covers the track's whole region.
    pub fill: bool,
    pub wrap: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scroll {
    pub towards: Direction,
    #[serde(rename = "in", default = "yes")]
    pub enters: bool,
    #[serde(rename = "out", default = "yes")]
    pub leaves: bool,
}

fn yes() -> bool {
    true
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
    pub(super) const USUAL: &str = "caption";
    pub(super) const KARAOKE: &str = "karaoke";
    pub(super) const VERTICAL: &str = "vertical";

    pub(super) fn built_in() -> BTreeMap<String, Self> {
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
            (Self::USUAL, Self::default()),
            (Self::KARAOKE, Self { continuous: true, ..Self::default() }),
            (Self::VERTICAL, vertical),
            ("ticker", ticker),
            ("credits", scrolling(Direction::Up, Rect::new(20.0, 10.0, 60.0, 80.0))),
        ];
        kinds.into_iter().map(|(name, look)| (name.to_owned(), look)).collect()
    }

    /// This look with as much of its scroll as a piece of a cue holds.
    pub(super) fn scrolling(&self, enters: bool, leaves: bool) -> Self {
        let scroll =
            self.scroll.map(|s| Scroll { enters: s.enters && enters, leaves: s.leaves && leaves, ..s });
        Self { scroll: scroll.filter(|scroll| scroll.enters || scroll.leaves), ..self.clone() }
    }

    /// Every look that a cue of this one can take on, itself first.
    pub(super) fn variants(&self) -> Vec<Self> {
        match self.scroll {
            Some(_) => [(true, true), (true, false), (false, true), (false, false)]
                .map(|(enters, leaves)| self.scrolling(enters, leaves))
                .into(),
            None => [self.align, Align::Left, Align::Centre, Align::Right]
                .map(|align| Self { align, ..self.clone() })
                .into(),
        }
    }
}
