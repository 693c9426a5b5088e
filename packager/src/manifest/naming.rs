//! What objects are called at an origin, and how they are served.

use serde::{Deserialize, Serialize};

use crate::cmaf::Init;
use crate::media::{Kind, Name};

pub const MPD: &str = "manifest.mpd";
pub const MASTER_PLAYLIST: &str = "master.m3u8";
pub const MEDIA_PLAYLIST: &str = "index.m3u8";
pub const IFRAME_PLAYLIST: &str = "iframes.m3u8";

/// A file name's extension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Extension {
    Mp4,
    M4s,
    Init,
    /// `.cmfv`, `.cmfa` or `.cmft`, by the kind of track.
    Cmaf,
}

impl Extension {
    pub fn of(self, kind: Kind) -> &'static str {
        match (self, kind) {
            (Self::Mp4, _) => "mp4",
            (Self::M4s, _) => "m4s",
            (Self::Init, _) => "init",
            (Self::Cmaf, Kind::Video) => "cmfv",
            (Self::Cmaf, Kind::Audio) => "cmfa",
            (Self::Cmaf, Kind::Text) => "cmft",
        }
    }
}

/// The names of the files in a track's folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Naming {
    pub init: Extension,
    pub segment: Extension,
}

impl Default for Naming {
    fn default() -> Self {
        Self { init: Extension::Mp4, segment: Extension::M4s }
    }
}

impl Naming {
    /// Holds a checksum, so that the name is never used for other bytes.
    pub fn init_file(self, init: &Init) -> String {
        format!("init-{}.{}", init.id(), self.init.of(init.kind()))
    }

    /// The name on interface 1, where a changed init segment goes to the same URL.
    pub fn fixed_init_file(self, kind: Kind) -> String {
        format!("init.{}", self.init.of(kind))
    }

    pub fn segment_file(self, number: impl std::fmt::Display, kind: Kind) -> String {
        format!("{number}.{}", self.segment.of(kind))
    }

    pub fn webvtt_file(self, number: impl std::fmt::Display) -> String {
        format!("{number}.vtt")
    }

    /// Every file that a segment of this kind may have, from the channel's folder.
    pub fn segment_paths(self, track: &Name, number: u64, kind: Kind) -> Vec<String> {
        let segment = format!("{track}/{}", self.segment_file(number, kind));
        match kind {
            Kind::Video | Kind::Audio => vec![segment],
            Kind::Text => vec![segment, format!("{track}/{}", self.webvtt_file(number))],
        }
    }
}

/// The HTTP headers that an object is uploaded and served with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ObjectHeaders {
    pub content_type: &'static str,
    pub cache_control: &'static str,
}

impl ObjectHeaders {
    /// By its path's extension (DASH-IF ingest, table 6). `kind` is its track's, if it has one.
    pub fn for_path(path: &str, kind: Option<Kind>) -> Self {
        let manifest = |content_type| Self { content_type, cache_control: "max-age=1" };
        let media = |content_type| Self { content_type, cache_control: "max-age=31536000, immutable" };
        match path.rsplit('.').next() {
            Some("mpd") => manifest("application/dash+xml"),
            Some("m3u8") => manifest("application/vnd.apple.mpegurl"),
            Some("vtt") => media("text/vtt; charset=utf-8"),
            Some("m4s") => media("video/iso.segment"),
            _ => media(kind.unwrap_or(Kind::Video).mime_type()),
        }
    }
}
