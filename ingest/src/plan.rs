//! What to make of a source.

use std::collections::BTreeSet;
use std::time::Duration;

use moofcast_packager::{DvbProfile, FrameRate, Grid, HevcEntry, Language, Name, Time};
use serde::Deserialize;

use crate::colour::{ColourFormat, ColourSpace};
use crate::media::{ChannelFormat, Layout, Stream, VideoFormat};

#[derive(Clone, Debug)]
pub struct Renditions {
    pub video: Vec<VideoSpec>,
    pub audio: Vec<AudioSpec>,
    /// Before it is snapped to whole frames.
    pub segment: Duration,
    /// The channel's; `None` takes the source's.
    pub frame_rate: Option<FrameRate>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum VideoCodec {
    #[default]
    H264,
    Hevc,
    Mpeg4,
    Copy,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AudioCodec {
    #[default]
    Aac,
    Copy,
}

/// Each `None` has a default that follows from the channel's format.
#[derive(Clone, Debug)]
pub struct VideoSpec {
    pub name: Name,
    pub codec: VideoCodec,
    /// Left out if the channel has no picture.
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

/// A copy heeds the first two.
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

#[derive(Clone, Debug)]
pub struct AudioSpec {
    pub name: Name,
    pub codec: AudioCodec,
    /// Left out if the channel has no such sound.
    pub optional: bool,
    pub language: Language,
    pub bitrate: Option<u32>,
    /// Which of the source's audio tracks, from 0.
    pub track: usize,
    pub layout: Option<Layout>,
    /// The source's channel, from 0, for each of ours. Without it, channels are mixed by position.
    pub pick: Option<Vec<usize>>,
    /// Against the picture; negative is earlier.
    pub delay: Time,
}

impl VideoSpec {
    /// The source's picture as it is, if it has one.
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

    pub fn tracks(&self) -> impl Iterator<Item = &Name> {
        std::iter::once(&self.name).chain(&self.hevc.half_rate)
    }

    pub fn uses_x265(&self) -> bool {
        self.codec == VideoCodec::Hevc && self.encoder.as_ref().is_none_or(|name| name == "x265enc")
    }

    /// Unless it is set: about 3 Mb/s for 720p25 and 5.5 Mb/s for 1080p25, and two thirds of that for HEVC.
    pub(crate) fn bitrate_at(&self, format: VideoFormat) -> u32 {
        let pixels = f64::from(format.width) * f64::from(format.height) / (1280.0 * 720.0);
        let at_720p25 = if self.codec == VideoCodec::Hevc { 20.0 } else { 30.0 };
        let steps = at_720p25 * pixels.powf(0.75) * (format.rate.per_second() / 25.0).sqrt();
        self.bitrate.unwrap_or(steps.round().clamp(2.0, 1000.0) as u32 * 100_000)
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

    pub(crate) fn coding(&self) -> ColourFormat {
        let HevcSpec { is_main_10, is_hlg10, .. } = self.hevc;
        ColourFormat {
            space: if is_hlg10 { ColourSpace::HLG } else { ColourSpace::SDR },
            is_10_bit: is_main_10 || is_hlg10,
        }
    }

    pub(crate) fn stream(&self) -> Stream {
        if self.codec == VideoCodec::Copy { Stream::CodedVideo } else { Stream::RawVideo }
    }
}

impl AudioSpec {
    /// The source's first sound as it is, if it has any.
    pub fn like_source(codec: AudioCodec) -> Self {
        Self {
            name: Name::literal("audio"),
            codec,
            optional: true,
            language: Language::default(),
            bitrate: None,
            track: 0,
            layout: None,
            pick: None,
            delay: Time::ZERO,
        }
    }

    pub(crate) fn stream(&self) -> Stream {
        if self.codec == AudioCodec::Copy {
            Stream::CodedAudio(self.track)
        } else {
            Stream::RawAudio(self.track)
        }
    }
}

impl Renditions {
    /// Whether any video is copied, so that the source's sync samples and clock rule the channel.
    pub fn is_copy(&self) -> bool {
        self.video.iter().any(|video| video.codec == VideoCodec::Copy)
    }

    pub(crate) fn streams(&self) -> BTreeSet<Stream> {
        self.video.iter().map(VideoSpec::stream).chain(self.audio.iter().map(AudioSpec::stream)).collect()
    }

    /// A source's format as these settings change and complete it.
    pub(crate) fn channel_format(&self, mut format: ChannelFormat) -> ChannelFormat {
        if self.video.iter().any(|video| !video.optional) {
            format.video.get_or_insert_default();
        }
        if let Some(video) = &mut format.video
            && let Some(rate) = self.frame_rate
            && !self.is_copy()
        {
            video.rate = rate;
        }
        for audio in self.audio.iter().filter(|audio| !audio.optional) {
            format.audio.entry(audio.track).or_insert(Layout::Stereo);
        }
        format
    }

    /// The configured segment duration, snapped to whole frames of the slowest rendition.
    pub(crate) fn segment_grid(&self, format: &ChannelFormat) -> Grid {
        let configured = Grid::every(self.segment);
        match self.frame_grids(format).max_by_key(|frames| frames.step()) {
            Some(slowest) => configured.snapped_to(slowest),
            None => configured,
        }
    }

    /// The first time from `earliest` on at which every video track starts a frame.
    pub(crate) fn common_frame(&self, format: &ChannelFormat, earliest: Time) -> Time {
        let segments = self.segment_grid(format);
        let boundary = segments.time(segments.ceil(earliest));
        let mut time = earliest;
        loop {
            let next = self.frame_grids(format).map(|frames| frames.time(frames.ceil(time))).max();
            match next {
                Some(next) if next > time && next < boundary => time = next,
                Some(next) if next > time => return boundary,
                _ => return time,
            }
        }
    }

    fn frame_grids(&self, format: &ChannelFormat) -> impl Iterator<Item = Grid> {
        self.video.iter().filter_map(|spec| Some(spec.slowest_frame_grid(format.video?)))
    }
}
