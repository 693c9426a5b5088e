//! The one frame rate, resolution and channel layout to which a channel converts each source.

use std::collections::BTreeMap;

use moofcast_packager::FrameRate;
use serde::{Deserialize, Serialize};

/// The sample rate of all raw audio.
pub(crate) const SAMPLE_RATE: u32 = 48_000;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ChannelFormat {
    #[serde(rename = "picture")]
    pub(crate) video: Option<VideoFormat>,
    /// By the source's audio track.
    #[serde(rename = "sound")]
    pub(crate) audio: BTreeMap<usize, Layout>,
}

impl ChannelFormat {
    /// For a channel that goes on air before it has seen any source.
    pub(crate) fn fallback() -> Self {
        Self { video: Some(VideoFormat::default()), audio: [(0, Layout::Stereo)].into() }
    }

    /// This format, with the streams that only `other` has.
    pub(crate) fn or(mut self, mut other: Self) -> Self {
        other.audio.append(&mut self.audio);
        Self { video: self.video.or(other.video), audio: other.audio }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct VideoFormat {
    pub rate: FrameRate,
    pub width: u16,
    pub height: u16,
    pub pixel_aspect: (u32, u32),
}

impl Default for VideoFormat {
    fn default() -> Self {
        let rate = FrameRate::new(25, 1).expect("25 fps is a valid rate");
        Self { rate, width: 1280, height: 720, pixel_aspect: (1, 1) }
    }
}

impl VideoFormat {
    /// A side that is not given follows from the aspect ratio. If either is given, pixels become square.
    pub(crate) fn resized(self, width: Option<u16>, height: Option<u16>) -> Self {
        let even = |pixels: f64| ((pixels / 2.0).round() as u16).clamp(8, 8192) * 2;
        let aspect_ratio = f64::from(self.width) * f64::from(self.pixel_aspect.0)
            / f64::from(self.height.max(1))
            / f64::from(self.pixel_aspect.1);
        let (width, height, pixel_aspect) = match (width.map(f64::from), height.map(f64::from)) {
            (None, None) => (self.width.into(), self.height.into(), self.pixel_aspect),
            (Some(width), height) => (width, height.unwrap_or(width / aspect_ratio), (1, 1)),
            (None, Some(height)) => (height * aspect_ratio, height, (1, 1)),
        };
        Self { width: even(width), height: even(height), pixel_aspect, ..self }
    }
}

/// A channel layout. Its value is the number of channels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "usize", into = "usize")]
pub enum Layout {
    Mono = 1,
    Stereo = 2,
    Surround = 6,
}

impl TryFrom<usize> for Layout {
    type Error = String;
    fn try_from(channels: usize) -> Result<Self, String> {
        match channels {
            1 => Ok(Self::Mono),
            2 => Ok(Self::Stereo),
            6 => Ok(Self::Surround),
            _ => Err(format!("{channels} channels are not a layout; use 1, 2, or 6 for 5.1")),
        }
    }
}

impl From<Layout> for usize {
    fn from(layout: Layout) -> Self {
        layout as Self
    }
}
