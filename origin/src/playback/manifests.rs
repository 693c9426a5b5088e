//! Serves the MPD and the playlists as they are now, gzipped on request.

use axum::http::header::{self, HeaderMap};
use axum::response::{IntoResponse, Response};
use moofcast_packager::Name;
use moofcast_packager::manifest::{self, LiveEdge, MASTER_PLAYLIST, MEDIA_PLAYLIST, MPD, ObjectHeaders};

use super::response::respond;
use super::time_service::time_url;
use crate::channel::{Channel, PlaylistKind, RenderedManifest, Snapshot};
use crate::http_error::HttpError;

const NOTHING_LISTED: HttpError = HttpError::NotFound("nothing is listed here yet");

pub(super) fn mpd(channel: &Channel, request: &HeaderMap, low_latency: bool) -> Result<Response, HttpError> {
    let snapshot = channel.snapshots.current();
    let live_edge = if low_latency { &snapshot.live_edge } else { &LiveEdge::default() };
    let time_url = time_url(&channel.name, request);
    let mpd = live_edge.mpd(snapshot.window(), channel.snapshots.player_time(), time_url.as_deref());
    Ok(send(&RenderedManifest::new(mpd.ok_or(NOTHING_LISTED)?), MPD, request))
}

pub(super) fn master_playlist(channel: &Channel, request: &HeaderMap) -> Result<Response, HttpError> {
    let playlist = manifest::master_playlist(channel.index().window()).ok_or(NOTHING_LISTED)?;
    Ok(send(&RenderedManifest::new(playlist), MASTER_PLAYLIST, request))
}

/// A track's playlist, with the parts at the snapshot's live edge.
pub(super) fn playlist(
    snapshot: &Snapshot,
    track: &Name,
    kind: PlaylistKind,
    request: &HeaderMap,
) -> Result<Response, HttpError> {
    let playlist = snapshot.playlist(track, kind).ok_or(NOTHING_LISTED)?;
    Ok(send(&playlist, MEDIA_PLAYLIST, request))
}

pub(super) fn playlist_without_parts(
    channel: &Channel,
    track: &Name,
    kind: PlaylistKind,
    request: &HeaderMap,
) -> Result<Response, HttpError> {
    let snapshot = channel.snapshots.current();
    let playlist = kind.render(&LiveEdge::default(), snapshot.window(), track).ok_or(NOTHING_LISTED)?;
    Ok(send(&playlist, MEDIA_PLAYLIST, request))
}

/// `file_name` decides the content type.
fn send(manifest: &RenderedManifest, file_name: &str, request: &HeaderMap) -> Response {
    let headers = ObjectHeaders::for_path(file_name, None);
    let vary = [(header::VARY, "Accept-Encoding")];
    if accepts_gzip(request) {
        (vary, [(header::CONTENT_ENCODING, "gzip")], respond(headers, manifest.gzipped())).into_response()
    } else {
        (vary, respond(headers, manifest.text())).into_response()
    }
}

fn accepts_gzip(request: &HeaderMap) -> bool {
    let lists = request.get_all(header::ACCEPT_ENCODING).iter().filter_map(|list| list.to_str().ok());
    lists.flat_map(|list| list.split(',')).any(|coding| {
        let (name, weight) = coding.split_once(';').unwrap_or((coding, ""));
        let weight = weight.trim().strip_prefix("q=").and_then(|weight| weight.parse::<f32>().ok());
        name.trim().eq_ignore_ascii_case("gzip") && weight != Some(0.0)
    })
}
