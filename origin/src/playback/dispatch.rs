//! From a path below a channel to the code that serves it.

use axum::http::request::Parts;
use axum::response::Response;

use super::copy_guard::check_channel_not_expired;
use super::media::MediaRequest;
use super::resource::{Resource, TrackFile};
use super::{blocking_reload, manifests};
use crate::channel::Channel;
use crate::http_error::HttpError;

/// `path` is what follows the channel's name. `low_latency` is the origin's setting.
pub(crate) async fn serve(
    channel: &Channel,
    path: &str,
    request: &Parts,
    low_latency: bool,
) -> Result<Response, HttpError> {
    let resource = Resource::parse(path).ok_or(HttpError::NotFound("a channel has no such object"))?;
    check_channel_not_expired(channel)?;
    let headers = &request.headers;
    match resource {
        Resource::Mpd => manifests::mpd(channel, headers, low_latency),
        Resource::MasterPlaylist => manifests::master_playlist(channel, headers),
        Resource::Playlist(track, kind) if low_latency => {
            blocking_reload::playlist(channel, &track, kind, request).await
        }
        Resource::Playlist(track, kind) => manifests::playlist_without_parts(channel, &track, kind, headers),
        Resource::Media(track, file) => {
            let media = MediaRequest::new(channel, &track, path, request);
            match file {
                TrackFile::NewestInit => media.newest_init(),
                TrackFile::Init { checksum } => media.init(&checksum).await,
                TrackFile::Segment(number) if low_latency => media.low_latency_segment(number).await,
                TrackFile::Segment(number) => media.segment(number).await,
                TrackFile::WebVttSegment(number) => media.webvtt_segment(number).await,
                TrackFile::Tx3gCues(number) => media.tx3g_cues(number).await,
                TrackFile::Part { start } => media.part(start).await,
                TrackFile::WebVttPart { start } => media.webvtt_part(start).await,
            }
        }
    }
}
