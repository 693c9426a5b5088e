//! The handlers for what viewers request. None needs a token.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::header::CACHE_CONTROL;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Redirect, Response};
use serde::Deserialize;

use super::channel_path::ChannelPath;
use crate::composition::{self, ScreenSide};
use crate::http_error::HttpError;
use crate::j124::{self, MoovStyle, TimeRange};
use crate::names::parse_channel_name;
use crate::origin::Origin;
use crate::playback;
use crate::store::run_blocking;

const NO_SUCH_CHANNEL: HttpError = HttpError::NotFound("the origin has no such channel");

/// `/CHANNEL/PATH`. The player, composition files and the time are served even if the channel has
/// not started.
pub(super) async fn channel_object(
    State(origin): State<Arc<Origin>>,
    Path(ChannelPath { channel, path }): Path<ChannelPath>,
    request: Parts,
) -> Result<Response, HttpError> {
    let name = parse_channel_name(&channel).map_err(|_| NO_SUCH_CHANNEL)?;
    if let Some(response) = playback::serve_player_file(&path) {
        return Ok(response);
    }
    if let Ok(file) = path.parse() {
        return composition::serve_file(&origin.store, &origin.channels, &name, &file, &request.headers)
            .await;
    }
    let channel = origin.channels.get(&name);
    if path == playback::TIME_PATH {
        return Ok(playback::serve_time(channel.as_deref()));
    }
    let channel = channel.ok_or(NO_SUCH_CHANNEL)?;
    playback::serve(&channel, &path, &request, origin.settings.low_latency).await
}

/// `/NAME.mp4` or `/CHANNEL`. A channel is redirected to `/CHANNEL/`, since the player's links are relative.
pub(super) async fn file_or_channel(
    State(origin): State<Arc<Origin>>,
    Path(name): Path<String>,
    request: Parts,
) -> Result<Response, HttpError> {
    if name.ends_with(".mp4") {
        return serve_j124_file(origin, name, request).await;
    }
    let channel = parse_channel_name(&name).map_err(|_| NO_SUCH_CHANNEL)?;
    Ok(Redirect::temporary(&format!("{channel}/")).into_response())
}

/// `/CHANNEL/live.mp4`
pub(super) async fn live_mp4(
    State(origin): State<Arc<Origin>>,
    Path(channel): Path<String>,
    request: Parts,
) -> Result<Response, HttpError> {
    serve_j124_channel(origin, &channel, request).await
}

#[derive(Deserialize)]
struct TransferQuery {
    file: String,
}

/// `/transfer.cgi?file=NAME.mp4` or `?file=live:CHANNEL`, the URLs of J.124's appendices.
pub(super) async fn transfer_cgi(
    State(origin): State<Arc<Origin>>,
    request: Parts,
) -> Result<Response, HttpError> {
    let Query(TransferQuery { file }) = Query::try_from_uri(&request.uri)
        .map_err(|_| HttpError::bad_request("ask for file=NAME.mp4 or file=live:CHANNEL"))?;
    match file.strip_prefix("live:") {
        Some(channel) => serve_j124_channel(origin, channel, request).await,
        None => serve_j124_file(origin, file, request).await,
    }
}

/// `/CHANNEL/recordings.json`
pub(super) async fn recordings(
    State(origin): State<Arc<Origin>>,
    Path(channel): Path<String>,
) -> Result<Response, HttpError> {
    let channel =
        parse_channel_name(&channel).map_err(|_| HttpError::NotFound("no channel can have that name"))?;
    let recordings = run_blocking(move || origin.recorders.list(&channel)).await?;
    Ok(([(CACHE_CONTROL, "no-store")], Json(recordings)).into_response())
}

/// `/CHANNEL/screens/CODE/SIDE`. The channel is ignored, so that the pages of two channels can meet.
pub(super) async fn screen_message(
    State(origin): State<Arc<Origin>>,
    Path((_channel, code, side)): Path<(String, String, ScreenSide)>,
    body: Body,
) -> Result<Response, HttpError> {
    origin.screens.relay(&code, side, body).await
}

async fn serve_j124_channel(origin: Arc<Origin>, name: &str, request: Parts) -> Result<Response, HttpError> {
    let name = name.parse().map_err(|_| NO_SUCH_CHANNEL)?;
    let channel = origin.channels.get(&name).ok_or(NO_SUCH_CHANNEL)?;
    let moov = MoovStyle::for_client(&request.headers);
    match TimeRange::from_query(&request.uri)? {
        None => j124::serve_live(&origin.viewer_limits, channel, moov),
        Some(range) => {
            run_blocking(move || j124::serve_dvr(&origin.viewer_limits, channel, range, moov)).await
        }
    }
}

async fn serve_j124_file(origin: Arc<Origin>, name: String, request: Parts) -> Result<Response, HttpError> {
    let range = TimeRange::from_query(&request.uri)?;
    run_blocking(move || {
        let file = j124::PublicFile::open(&origin.settings.dir, name, &origin.recorders)?;
        match range {
            None => file.download(&request.headers),
            Some(range) => file.serve_time_range(range, &origin.viewer_limits),
        }
    })
    .await
}
