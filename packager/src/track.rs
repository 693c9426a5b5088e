//! Tracks and their samples.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::text::{Embedded, Role, TimedText};
use crate::{Aac, Colour, FrameRate, Language, Timescale, VideoCodec};

/// One coded picture, audio frame or text sample. Times are ticks of its track.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sample {
    pub dts: i64,
    /// Presentation time minus decode time.
    pub composition_offset: i32,
    pub duration: u32,
    pub sync: bool,
    /// Filler that stands in for a lost input.
    pub slate: bool,
    /// Which of its track's sample entries describes it, from 0. Only `tx3g` has several.
    pub entry: u32,
    pub data: Bytes,
}

impl Sample {
    /// A sync sample that is presented as it is decoded, as sound and text are.
    pub fn new(dts: i64, duration: u32, data: Bytes) -> Self {
        Self { dts, composition_offset: 0, duration, sync: true, slate: false, entry: 0, data }
    }

    pub fn pts(&self) -> i64 {
        self.dts + i64::from(self.composition_offset)
    }

    /// The decode time of the sample that follows.
    pub fn end(&self) -> i64 {
        self.dts + i64::from(self.duration)
    }

    /// The same sample with an earlier DTS. Its PTS and its end stay.
    pub(crate) fn decoded_from(self, dts: i64) -> Self {
        let duration = u32::try_from(self.end() - dts).ok();
        match duration.zip(i32::try_from(self.pts() - dts).ok()) {
            Some((duration, composition_offset)) if dts < self.dts => {
                Self { dts, duration, composition_offset, ..self }
            }
            _ => self,
        }
    }
}

/// What an init segment says of a track.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Track {
    pub timescale: Timescale,
    pub language: Language,
    pub bitrate: Bitrate,
    pub format: Format,
}

/// Bits a second; zero where unknown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Bitrate {
    pub average: u32,
    pub peak: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Format {
    Video(Video),
    Audio(Aac),
    /// `wvtt`
    WebVtt(Role),
    /// `tx3g`
    TimedText(TimedText),
}

/// Ordered as tracks are in files and manifests.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Video,
    Audio,
    Text,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Video {
    pub codec: VideoCodec,
    pub width: u16,
    pub height: u16,
    /// A pixel's width and height; neither is zero.
    pub pixel_aspect: (u32, u32),
    pub colour: Option<Colour>,
    pub frame_rate: Option<FrameRate>,
    /// The caption services in its own bitstream.
    pub captions: Vec<Embedded>,
}

impl Video {
    /// The width in square pixels.
    pub(crate) fn display_width(&self) -> u16 {
        let (across, down) = (u64::from(self.pixel_aspect.0), u64::from(self.pixel_aspect.1));
        ((u64::from(self.width) * across + down / 2) / down).try_into().unwrap_or(u16::MAX)
    }
}

impl Track {
    pub(crate) fn text(format: Format, language: Language) -> Self {
        let bitrate = Bitrate { average: 1000, peak: 8000 };
        Self { timescale: Timescale::MILLIS, language, bitrate, format }
    }

    pub fn kind(&self) -> Kind {
        match self.format {
            Format::Video(_) => Kind::Video,
            Format::Audio(_) => Kind::Audio,
            Format::WebVtt(_) | Format::TimedText(_) => Kind::Text,
        }
    }

    pub fn video(&self) -> Option<&Video> {
        match &self.format {
            Format::Video(video) => Some(video),
            _ => None,
        }
    }

    /// The codec as manifests name it (RFC 6381), read from the bitstream's own headers.
    pub fn codec_string(&self) -> String {
        match &self.format {
            Format::Video(video) => video.codec.codec_string(),
            Format::Audio(aac) => aac.codec_string(),
            Format::WebVtt(_) => "wvtt".to_owned(),
            Format::TimedText(_) => "tx3g".to_owned(),
        }
    }
}

impl Kind {
    pub fn mime_type(self) -> &'static str {
        match self {
            Self::Video => "video/mp4",
            Self::Audio => "audio/mp4",
            Self::Text => "application/mp4",
        }
    }
}
