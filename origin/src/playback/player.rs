//! The player page. It is served for any channel, since it waits for one that has not started.

use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use moofcast_packager::composition::FilePath;

/// A composition may show images and media from any site, but only our own scripts run.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src *; \
                      media-src * blob:; img-src * data:; base-uri 'none'; form-action 'none'";

pub const PLAYER_PAGE: &str = include_str!("../../../web/player/index.html");

macro_rules! files {
    ($($path:literal),*) => { &[$(($path, include_str!(concat!("../../../web/player/", $path)))),*] };
}

/// The files of the player and of the composition engine: each one's path below a channel, and its text.
pub const PLAYER_FILES: &[(&str, &str)] = files![
    "captions.js",
    "feeder.js",
    "origin.js",
    "player.css",
    "player.js",
    "playlist.js",
    "terminal.js",
    "typesetting.js",
    "composition/arranging.js",
    "composition/clock.js",
    "composition/document.js",
    "composition/engine.js",
    "composition/geometry.js",
    "composition/media.js",
    "composition/mpd.js",
    "composition/parts.js",
    "composition/scene.js",
    "composition/screens.js",
    "composition/stage.js",
    "composition/stream.js",
    "composition/timing.js"
];

/// `path` is what follows the channel's name. `None` if it is not one of the player's files.
pub(crate) fn serve_player_file(path: &str) -> Option<Response> {
    let (content_type, text) = if path.is_empty() {
        ("text/html; charset=utf-8", PLAYER_PAGE)
    } else {
        let (_, text) = PLAYER_FILES.iter().find(|(known, _)| *known == path)?;
        (FilePath::literal(path).headers().content_type, *text)
    };
    let headers =
        [(CONTENT_TYPE, content_type), (CACHE_CONTROL, "no-cache"), (CONTENT_SECURITY_POLICY, POLICY)];
    Some((headers, text).into_response())
}
