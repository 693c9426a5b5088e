//! The settings of an audio rendition.

use moofcast_packager::{Language, Name, Time};
use serde::Deserialize;

use crate::media::{Layout, Stream};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AudioCodec {
    #[default]
    Aac,
    Copy,
}

#[derive(Clone, Debug)]
pub struct AudioSpec {
    pub name: Name,
    pub codec: AudioCodec,
    /// Whether it is skipped if the source has no such audio track.
    pub optional: bool,
    pub language: Language,
    pub bitrate: Option<u32>,
    /// Which of the source's audio tracks, from 0.
    pub track: usize,
    pub layout: Option<Layout>,
    /// The source's channel, from 0, for each of ours. Without it, channels are mixed by position.
    pub pick: Option<Vec<usize>>,
    /// Against the video, for lip sync; negative is earlier.
    pub delay: Time,
}

impl AudioSpec {
    /// The source's first audio track as it is, if it has any.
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
        match self.codec {
            AudioCodec::Aac => Stream::RawAudio(self.track),
            AudioCodec::Copy => Stream::CodedAudio(self.track),
        }
    }
}
