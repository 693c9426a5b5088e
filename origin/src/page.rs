//! The player page. It is served for any channel, since it waits for one that has not started.

use axum::http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
                      media-src 'self' blob:; img-src data:; base-uri 'none'; form-action 'none'";
const SCRIPT: &str = "text/javascript; charset=utf-8";

/// `path` is what follows the channel's name.
pub fn asset(path: &str) -> Option<Response> {
    let (content_type, text) = match path {
        "" => ("text/html; charset=utf-8", include_str!("../../web/player/index.html")),
        "player.css" => ("text/css; charset=utf-8", include_str!("../../web/player/player.css")),
        "player.js" => (SCRIPT, include_str!("../../web/player/player.js")),
        "feeder.js" => (SCRIPT, include_str!("../../web/player/feeder.js")),
        "playlist.js" => (SCRIPT, include_str!("../../web/player/playlist.js")),
        "captions.js" => (SCRIPT, include_str!("../../web/player/captions.js")),
        "terminal.js" => (SCRIPT, include_str!("../../web/player/terminal.js")),
        "typesetting.js" => (SCRIPT, include_str!("../../web/player/typesetting.js")),
        _ => return None,
    };
    let headers =
        [(CONTENT_TYPE, content_type), (CACHE_CONTROL, "no-cache"), (CONTENT_SECURITY_POLICY, POLICY)];
    Some((headers, text).into_response())
}
