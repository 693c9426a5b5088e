//! Colours, places and lengths of time, as users write them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Rgba(pub(crate) [u8; 4]);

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
    pub(crate) const WHITE: Self = Self::opaque(0xffffff);

    pub(crate) const fn opaque(rgb: u32) -> Self {
        Self((rgb << 8 | 0xff).to_be_bytes())
    }

    pub(crate) fn nearest_primary(self) -> &'static str {
        let distance = |&(_, rgb): &(&str, u32)| -> u32 {
            (0..3).map(|part| u32::from(self.0[part].abs_diff(Self::opaque(rgb).0[part])).pow(2)).sum()
        };
        PRIMARIES.into_iter().min_by_key(distance).map_or("white", |(name, _)| name)
    }
}

impl FromStr for Rgba {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        let named = PRIMARIES.iter().chain(&OTHER_NAMES).find(|(name, _)| text.eq_ignore_ascii_case(name));
        let digits: Option<Vec<u8>> =
            text.trim_start_matches('#').chars().map(|digit| Some(digit.to_digit(16)? as u8)).collect();
        match (named, digits.as_deref()) {
            (Some(&(_, rgb)), _) => Ok(Self::opaque(rgb)),
            _ if text == "transparent" => Ok(Self([0; 4])),
            (_, Some(&[r, g, b])) => Ok(Self([r * 17, g * 17, b * 17, 0xff])),
            (_, Some(digits)) if matches!(digits.len(), 6 | 8) => {
                let part = |at: usize| digits.get(2 * at..2 * at + 2).map_or(0xff, |d| d[0] << 4 | d[1]);
                Ok(Self(std::array::from_fn(part)))
            }
            _ => Err(format!(
                "{text:.40?} is not a colour; write \"#rrggbb\", \"#rrggbbaa\" or a name like \"yellow\""
            )),
        }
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

/// A rectangle in per cent of what holds it.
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

    pub(crate) const fn new(left: f64, top: f64, width: f64, height: f64) -> Self {
        Self { left, top, width, height }
    }

    pub(crate) fn is_inside(self) -> bool {
        const ROUNDING: f64 = 0.001;
        let fits =
            |start: f64, length: f64| start >= 0.0 && length > 0.0 && start + length <= 100.0 + ROUNDING;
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
