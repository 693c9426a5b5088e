//! The clock that an MPD names in its `UTCTiming`.

use axum::http::uri::Authority;
use axum::http::{HeaderMap, header};
use axum::response::Response;
use moofcast_packager::Name;
use moofcast_packager::manifest::ObjectHeaders;

use super::response::respond;
use crate::channel::Channel;
use crate::clock;

/// Its path below a channel.
pub(crate) const TIME_PATH: &str = "time";

/// A channel that has not started gives the wall clock.
pub(crate) fn serve_time(channel: Option<&Channel>) -> Response {
    let time = match channel {
        Some(channel) => channel.snapshots.player_time(),
        None => clock::wall_clock(),
    };
    respond(
        ObjectHeaders { content_type: "text/plain; charset=utf-8", cache_control: "no-store" },
        time.to_utc(),
    )
}

/// The URL is absolute, since dash.js would resolve a relative one against its page. It is safe to take
/// the host from the request, since caches keep hosts apart.
pub(super) fn time_url(channel: &Name, request: &HeaderMap) -> Option<String> {
    let host: Authority = request.get(header::HOST)?.as_bytes().try_into().ok()?;
    let is_https = request.get("x-forwarded-proto").is_some_and(|scheme| scheme == "https");
    let scheme = if is_https { "https" } else { "http" };
    Some(format!("{scheme}://{host}/{channel}/{TIME_PATH}"))
}
