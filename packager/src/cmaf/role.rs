//! What a published track is for.

use super::init::Init;
use crate::media::{Format, Name, TextCodec};

/// Each decision that depends on a track's role is a method here, so that a new role must answer them all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TrackRole {
    Video,
    Audio,
    Text(TextCodec),
    /// Video, audio and text in one track, for J.124 terminals.
    Multiplex,
}

impl TrackRole {
    /// The multiplex is known by its name. Any other init segment counts as its first track.
    pub fn of(name: &Name, init: &Init) -> Self {
        if name.is_multiplex() {
            return Self::Multiplex;
        }
        match init.track().format {
            Format::Video(_) => Self::Video,
            Format::Audio(_) => Self::Audio,
            Format::WebVtt(_) => Self::Text(TextCodec::Wvtt),
            Format::TimedText(_) => Self::Text(TextCodec::Tx3g),
        }
    }

    /// Whether it is a CMAF track, which the DASH and HLS manifests list.
    pub fn is_cmaf(self) -> bool {
        match self {
            Self::Video | Self::Audio | Self::Text(_) => true,
            Self::Multiplex => false,
        }
    }

    /// Whether the packager makes it from cues or from other tracks, and is given no samples for it.
    pub fn is_derived(self) -> bool {
        match self {
            Self::Video | Self::Audio => false,
            Self::Text(_) | Self::Multiplex => true,
        }
    }
}
