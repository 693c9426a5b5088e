//! Tracks and their formats.

use serde::{Deserialize, Serialize};

use super::{Aac, CaptionRole, Language, TextCodec, TimedText, Timescale, Video};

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
    WebVtt(CaptionRole),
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
            Format::Audio(_) | Format::WebVtt(_) | Format::TimedText(_) => None,
        }
    }

    pub fn text_codec(&self) -> Option<TextCodec> {
        match self.format {
            Format::WebVtt(_) => Some(TextCodec::Wvtt),
            Format::TimedText(_) => Some(TextCodec::Tx3g),
            Format::Video(_) | Format::Audio(_) => None,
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
    /// Whether its samples are occasional content with blanks between, and not a stream of frames.
    /// Such a track has no frame to compare, no steady bitrate and no slate mark.
    pub fn is_sparse(self) -> bool {
        match self {
            Self::Video | Self::Audio => false,
            Self::Text => true,
        }
    }

    pub fn mime_type(self) -> &'static str {
        match self {
            Self::Video => "video/mp4",
            Self::Audio => "audio/mp4",
            Self::Text => "application/mp4",
        }
    }
}
