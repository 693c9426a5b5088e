//! The settings of a video rendition.

use moofcast_packager::{DvbProfile, FrameRate, Grid, HevcEntry, Name};
use serde::Deserialize;

use crate::colour::{ColourFormat, ColourSpace};
use crate::media::{Stream, VideoFormat};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum VideoCodec {
    #[default]
    H264,
    Hevc,
    Mpeg4,
    Copy,
}

/// Each `None` has a default that follows from the channel's format.
#[derive(Clone, Debug)]
pub struct VideoSpec {
    pub name: Name,
    pub codec: VideoCodec,
    /// Whether it is skipped if the source has no video.
    pub optional: bool,
    pub width: Option<u16>,
    pub height: Option<u16>,
    pub bitrate: Option<u32>,
    pub frame_rate: Option<FrameRate>,
    pub preset: Option<String>,
    pub profile: Option<String>,
    pub b_frames: u8,
    /// An encoder element other than `x264enc` or `x265enc`.
    pub encoder: Option<String>,
    /// Properties of the encoder element, set last.
    pub encoder_options: Vec<(String, String)>,
    pub hevc: HevcSpec,
}

/// A copy uses only `entry` and `dvb_profile`.
#[derive(Clone, Debug, Default)]
pub struct HevcSpec {
    pub entry: HevcEntry,
    pub dvb_profile: DvbProfile,
    pub is_main_10: bool,
    /// It implies Main 10.
    pub is_hlg10: bool,
    /// The track for the lower of two temporal layers.
    pub half_rate: Option<Name>,
}

impl VideoSpec {
    /// The source's video as it is, if it has any.
    pub fn like_source(codec: VideoCodec) -> Self {
        Self {
            name: Name::literal("video"),
            codec,
            optional: true,
            width: None,
            height: None,
            bitrate: None,
            frame_rate: None,
            preset: None,
            profile: None,
            b_frames: 0,
            encoder: None,
            encoder_options: Vec::new(),
            hevc: HevcSpec::default(),
        }
    }

    /// The names of its track, and of its half-rate track if it has one.
    pub fn tracks(&self) -> impl Iterator<Item = &Name> {
        std::iter::once(&self.name).chain(&self.hevc.half_rate)
    }

    pub fn uses_x265(&self) -> bool {
        self.codec == VideoCodec::Hevc && self.encoder.as_ref().is_none_or(|name| name == "x265enc")
    }

    pub(crate) fn is_encoded(&self) -> bool {
        self.codec != VideoCodec::Copy
    }

    /// Unless it is set: about 3 Mb/s for 720p25 and 5.5 Mb/s for 1080p25, and two thirds of that for HEVC.
    pub(crate) fn bitrate_at(&self, format: VideoFormat) -> u32 {
        const STEP: u32 = 100_000;
        let steps_at_720p25 = if self.codec == VideoCodec::Hevc { 20.0 } else { 30.0 };
        let relative_area = f64::from(format.width) * f64::from(format.height) / (1280.0 * 720.0);
        let relative_rate = format.rate.per_second() / 25.0;
        let steps = steps_at_720p25 * relative_area.powf(0.75) * relative_rate.sqrt();
        self.bitrate.unwrap_or(steps.round().clamp(2.0, 1000.0) as u32 * STEP)
    }

    /// The rendition's own format: the channel's, with what the rendition sets.
    pub(crate) fn format(&self, channel: VideoFormat) -> VideoFormat {
        let rate = self.frame_rate.unwrap_or(channel.rate);
        VideoFormat { rate, ..channel.resized(self.width, self.height) }
    }

    /// The frames of the rendition's slowest track, which is its half-rate track if it has one.
    pub(crate) fn slowest_frame_grid(&self, channel: VideoFormat) -> Grid {
        let rate = self.format(channel).rate;
        match rate.halved() {
            Some(halved) if self.hevc.half_rate.is_some() => halved.grid(),
            _ => rate.grid(),
        }
    }

    pub(crate) fn colour_format(&self) -> ColourFormat {
        let HevcSpec { is_main_10, is_hlg10, .. } = self.hevc;
        ColourFormat {
            space: if is_hlg10 { ColourSpace::HLG } else { ColourSpace::SDR },
            is_10_bit: is_main_10 || is_hlg10,
        }
    }

    pub(crate) fn stream(&self) -> Stream {
        if self.is_encoded() { Stream::RawVideo } else { Stream::CodedVideo }
    }
}
