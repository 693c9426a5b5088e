//! Frame rates, as exact fractions.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::grid::Grid;
use super::time::Timescale;

const MAX_FRAMES_PER_SECOND: u64 = 300;

/// Frames in a second, as a reduced fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct FrameRate {
    frames: u32,
    seconds: u32,
}

impl FrameRate {
    /// `None` outside 1 to 300 frames a second.
    pub fn new(frames: u32, seconds: u32) -> Option<Self> {
        if seconds == 0 || frames < seconds || u64::from(frames) > MAX_FRAMES_PER_SECOND * u64::from(seconds)
        {
            return None;
        }
        let divisor = gcd(frames, seconds);
        Some(Self { frames: frames / divisor, seconds: seconds / divisor })
    }

    /// The numerator and the denominator.
    pub fn fraction(self) -> (u32, u32) {
        (self.frames, self.seconds)
    }

    /// `None` below 2 frames a second.
    pub fn halved(self) -> Option<Self> {
        Self::new(self.frames, self.seconds.checked_mul(2)?)
    }

    pub fn per_second(self) -> f64 {
        f64::from(self.frames) / f64::from(self.seconds)
    }

    pub fn grid(self) -> Grid {
        Grid::of_ticks(self.seconds, Timescale::new(self.frames).expect("a frame rate has frames"))
    }

    /// A timescale in which a frame lasts a whole number of ticks: 90 kHz where that serves.
    pub fn timescale(self) -> Timescale {
        let standard = [90_000, 120_000].into_iter().find(|ticks| ticks % self.frames == 0);
        let ticks = standard.unwrap_or(self.frames * (90_000 / self.frames).max(1));
        Timescale::new(ticks).expect("a frame rate has frames")
    }
}

impl FromStr for FrameRate {
    type Err = String;

    /// Reads `25`, `30000/1001`, or the broadcast shorthands such as `29.97`.
    fn from_str(text: &str) -> Result<Self, String> {
        let fraction = match text.trim() {
            "23.976" | "23.98" => "24000/1001",
            "29.97" => "30000/1001",
            "59.94" => "60000/1001",
            "119.88" => "120000/1001",
            other => other,
        };
        let (frames, seconds) = fraction.split_once('/').unwrap_or((fraction, "1"));
        let rate = match (frames.trim().parse(), seconds.trim().parse()) {
            (Ok(frames), Ok(seconds)) => Self::new(frames, seconds),
            _ => None,
        };
        rate.ok_or_else(|| {
            format!("{text:?} is not a frame rate; write one from 1 to 300, as in \"25\" or \"30000/1001\"")
        })
    }
}

impl fmt::Display for FrameRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.seconds {
            1 => write!(f, "{}", self.frames),
            seconds => write!(f, "{}/{seconds}", self.frames),
        }
    }
}

impl TryFrom<String> for FrameRate {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<FrameRate> for String {
    fn from(rate: FrameRate) -> Self {
        rate.to_string()
    }
}

/// The greatest common divisor, but at least 1.
pub(crate) fn gcd(a: u32, b: u32) -> u32 {
    if b == 0 { a.max(1) } else { gcd(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rate(text: &str) -> FrameRate {
        text.parse().unwrap()
    }

    #[test]
    fn a_frame_is_a_whole_number_of_ticks() {
        let timescales = ["25", "29.97", "23.976", "59.94", "7"].map(|text| rate(text).timescale().get());
        assert_eq!(timescales, [90_000, 90_000, 120_000, 120_000, 89_999]);
    }

    #[test]
    fn implausible_frame_rates_are_rejected() {
        for text in ["0", "25/0", "1000", "fast", "-25", ""] {
            assert!(text.parse::<FrameRate>().is_err(), "{text}");
        }
    }
}
