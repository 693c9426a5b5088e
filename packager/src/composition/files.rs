//! The paths of a composition's files at an origin, beside the manifests, and their HTTP headers.

use std::fmt;
use std::str::FromStr;

use crate::manifest::ObjectHeaders;

pub const DOCUMENT: &str = "composition.xml";
pub const PAGE: &str = "composition.html";
/// Folders, which no track may be named after.
pub const ENGINE: &str = "composition";
pub const ASSETS: &str = "assets";
/// A page that has this file beside it at an origin can run a composition.
pub const ENGINE_ENTRY: &str = "composition/engine.js";
pub const MAX_ASSETS: usize = 256;
/// In bytes.
pub const MAX_ASSET_SIZE: usize = 32 << 20;
/// In bytes, for all of a channel's assets together.
pub const MAX_TOTAL_ASSET_SIZE: usize = 128 << 20;
const MAX_PATH_LENGTH: usize = 200;

/// By file extension.
const CONTENT_TYPES: [(&str, &str); 22] = [
    ("avif", "image/avif"),
    ("css", "text/css; charset=utf-8"),
    ("gif", "image/gif"),
    ("html", "text/html; charset=utf-8"),
    ("ico", "image/x-icon"),
    ("jpeg", "image/jpeg"),
    ("jpg", "image/jpeg"),
    ("js", "text/javascript; charset=utf-8"),
    ("json", "application/json"),
    ("m4a", "audio/mp4"),
    ("m4s", "video/iso.segment"),
    ("mp3", "audio/mpeg"),
    ("mp4", "video/mp4"),
    ("mpd", "application/dash+xml"),
    ("png", "image/png"),
    ("svg", "image/svg+xml"),
    ("txt", "text/plain; charset=utf-8"),
    ("vtt", "text/vtt; charset=utf-8"),
    ("webm", "video/webm"),
    ("webp", "image/webp"),
    ("woff2", "font/woff2"),
    ("xml", "application/xml"),
];

/// The path of one of those files below its channel. It needs no escaping, and never leads upward.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FilePath(String);

impl FilePath {
    /// A path that is a literal in the code. Panics if it is invalid.
    pub fn literal(path: &str) -> Self {
        path.parse().expect("a literal path is valid")
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_in(&self, folder: &str) -> bool {
        self.0.split_once('/').is_some_and(|(first, _)| first == folder)
    }

    pub fn headers(&self) -> ObjectHeaders {
        let extension = self.0.rsplit('.').next().unwrap_or_default();
        let known = CONTENT_TYPES.iter().find(|(known, _)| known.eq_ignore_ascii_case(extension));
        ObjectHeaders {
            content_type: known.map_or("application/octet-stream", |(_, content_type)| content_type),
            cache_control: if self.0 == DOCUMENT { "max-age=1" } else { "max-age=60" },
        }
    }
}

impl FromStr for FilePath {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let path = Self(text.to_owned());
        let is_safe_name = |name: &str| {
            name.starts_with(|c| c != '.')
                && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c))
        };
        let is_player_file = !text.contains('/') && (text.ends_with(".js") || text.ends_with(".css"));
        let is_allowed =
            [DOCUMENT, PAGE].contains(&text) || is_player_file || path.is_in(ENGINE) || path.is_in(ASSETS);
        if is_allowed && text.len() <= MAX_PATH_LENGTH && text.split('/').all(is_safe_name) {
            return Ok(path);
        }
        Err(format!(
            "{text:.70?} is not a usable path; use up to {MAX_PATH_LENGTH} of A-Z, a-z, 0-9, -, _ and ."
        ))
    }
}

impl fmt::Display for FilePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}
