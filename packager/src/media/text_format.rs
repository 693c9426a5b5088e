//! What an init segment says of a text track.

use bytes::Bytes;
use serde::Deserialize;

/// How a text track's samples are coded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TextCodec {
    /// WebVTT in boxes (ISO/IEC 14496-30).
    Wvtt,
    /// 3GPP timed text (TS 26.245).
    Tx3g,
}

/// What a caption track is for, by the names of DASH's role scheme.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CaptionRole {
    /// Speech and sounds, for those who cannot hear them.
    #[default]
    Caption,
    /// Speech, usually translated.
    Subtitle,
    /// Shown without being selected, for speech that is not in the audio's main language.
    ForcedSubtitle,
}

impl CaptionRole {
    pub(crate) const ALL: [Self; 3] = [Self::Caption, Self::Subtitle, Self::ForcedSubtitle];
    pub(crate) const SCHEME: &str = "urn:mpeg:dash:role:2011";

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Caption => "caption",
            Self::Subtitle => "subtitle",
            Self::ForcedSubtitle => "forced-subtitle",
        }
    }
}

/// What a `moov` says of a `tx3g` track.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TimedText {
    pub(crate) region: Region,
    /// Each sample entry's fields and font table.
    pub(crate) entries: Vec<Bytes>,
}

impl TimedText {
    /// The fields of a sample entry before its font table.
    pub(crate) const ENTRY_FIELDS_SIZE: usize = 30;
}

/// Where a track is drawn, in pixels of the video.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub(crate) struct Region {
    pub x: u16,
    pub y: u16,
    pub width: u16,
    pub height: u16,
    pub layer: i16,
}
