//! Colours, times, alignments and rectangles, as users write them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Rgba(pub(super) [u8; 4]);

/// The colours that WebVTT and CEA-608 both know, by WebVTT's names.
const PRIMARIES: [(&str, u32); 8] = [
    ("white", 0xffffff),
    ("lime", 0x00ff00),
    ("cyan", 0x00ffff),
    ("red", 0xff0000),
    ("yellow", 0xffff00),
    ("magenta", 0xff00ff),
    ("blue", 0x0000ff),
    ("black", 0x000000),
];
/// The rest of HTML 4's, which SubRip files use.
const OTHER_NAMES: [(&str, u32); 12] = [
    ("green", 0x008000),
    ("aqua", 0x00ffff),
    ("fuchsia", 0xff00ff),
    ("silver", 0xc0c0c0),
    ("gray", 0x808080),
    ("grey", 0x808080),
    ("maroon", 0x800000),
    ("olive", 0x808000),
    ("navy", 0x000080),
    ("purple", 0x800080),
    ("teal", 0x008080),
    ("orange", 0xffa500),
];

impl Rgba {
    pub(super) const WHITE: Self = Self::opaque(0xffffff);

    pub(super) const fn opaque(rgb: u32) -> Self {
        Self((rgb << 8 | 0xff).to_be_bytes())
    }

    /// The name of the nearest colour that WebVTT has a class for.
    pub(super) fn nearest_primary(self) -> &'static str {
        let distance = |&(_, rgb): &(&str, u32)| -> u32 {
            let primary = Self::opaque(rgb);
            (0..3).map(|channel| u32::from(self.0[channel].abs_diff(primary.0[channel])).pow(2)).sum()
        };
        PRIMARIES.into_iter().min_by_key(distance).map_or("white", |(name, _)| name)
    }

    /// `rgb`, `rrggbb` or `rrggbbaa`.
    fn from_hex(digits: &str) -> Option<Self> {
        if !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return None;
        }
        let value = u32::from_str_radix(digits, 16).ok()?;
        match digits.len() {
            3 => {
                let [r, g, b] = [8, 4, 0].map(|shift| (value >> shift & 0xf) as u8 * 0x11);
                Some(Self([r, g, b, 0xff]))
            }
            6 => Some(Self::opaque(value)),
            8 => Some(Self(value.to_be_bytes())),
            _ => None,
        }
    }
}

impl FromStr for Rgba {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text == "transparent" {
            return Ok(Self([0; 4]));
        }
        let mut names = PRIMARIES.iter().chain(&OTHER_NAMES);
        if let Some(&(_, rgb)) = names.find(|(name, _)| text.eq_ignore_ascii_case(name)) {
            return Ok(Self::opaque(rgb));
        }
        Self::from_hex(text.trim_start_matches('#')).ok_or_else(|| {
            format!("{text:.40?} is not a colour; write \"#rrggbb\", \"#rrggbbaa\" or a name like \"yellow\"")
        })
    }
}

impl TryFrom<String> for Rgba {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Rgba> for String {
    fn from(Rgba(parts): Rgba) -> Self {
        format!("#{:08x}", u32::from_be_bytes(parts))
    }
}

/// A time within a cue. Users write it in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "f64", into = "f64")]
pub struct Millis(pub u32);

impl TryFrom<f64> for Millis {
    type Error = String;
    fn try_from(seconds: f64) -> Result<Self, String> {
        match seconds {
            0.0..=86_400.0 => Ok(Self((seconds * 1000.0).round() as u32)),
            _ => Err(format!("{seconds} is not allowed; times are in seconds, from 0 to 86400")),
        }
    }
}

impl From<Millis> for f64 {
    fn from(Millis(millis): Millis) -> Self {
        f64::from(millis) / 1000.0
    }
}

impl fmt::Display for Millis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} s", f64::from(*self))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Align {
    Left,
    #[serde(alias = "center")]
    Centre,
    Right,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum VerticalAlign {
    Top,
    Middle,
    Bottom,
}

/// A rectangle in per cent of the region or the video that holds it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rect {
    pub left: f64,
    pub top: f64,
    pub width: f64,
    pub height: f64,
}

impl Rect {
    pub const WHOLE: Self = Self::new(0.0, 0.0, 100.0, 100.0);

    pub(super) const fn new(left: f64, top: f64, width: f64, height: f64) -> Self {
        Self { left, top, width, height }
    }

    pub(super) fn is_in_bounds(self) -> bool {
        const TOLERANCE: f64 = 0.001;
        let fits =
            |start: f64, length: f64| start >= 0.0 && length > 0.0 && start + length <= 100.0 + TOLERANCE;
        fits(self.left, self.width) && fits(self.top, self.height)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn colours_are_read_in_each_form() {
        let read = |text: &str| text.parse::<Rgba>().map(String::from).ok();
        assert_eq!(read("Yellow").unwrap(), "#ffff00ff");
        assert_eq!(read("#f80").unwrap(), "#ff8800ff");
        assert_eq!(read("102030").unwrap(), "#102030ff");
        assert_eq!(read("#10203040").unwrap(), "#10203040");
        assert_eq!([read(""), read("#12345"), read("é00")], [None, None, None]);
        assert_eq!(Rgba::opaque(0xe0d020).nearest_primary(), "yellow");
    }
}
