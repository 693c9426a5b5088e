//! The handler for what senders `POST`, `PUT` and `DELETE`.

use std::sync::Arc;

use axum::body::BodyDataStream;
use axum::extract::{Path, Request, State};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use tokio::time::timeout;

use super::auth::authorize_upload;
use super::channel_path::ChannelPath;
use crate::composition;
use crate::http_error::HttpError;
use crate::limits::DRAIN_TIMEOUT;
use crate::names::parse_channel_name;
use crate::origin::Origin;
use crate::upload::{self, Destination, UploadContext};

/// The work has a task of its own, since FFmpeg hangs up after its last byte, and the server then drops
/// the handler.
pub(super) async fn upload(
    State(origin): State<Arc<Origin>>,
    Path(url): Path<ChannelPath>,
    request: Request,
) -> Response {
    let task = tokio::spawn(receive_and_reply(origin, url, request));
    task.await.unwrap_or_else(|_| StatusCode::INTERNAL_SERVER_ERROR.into_response())
}

async fn receive_and_reply(origin: Arc<Origin>, url: ChannelPath, request: Request) -> Response {
    let (request, body) = request.into_parts();
    let mut body = body.into_data_stream();
    let result = receive(&origin, &url, &request, &mut body).await;
    if let Err(error) = &result {
        tracing::debug!(path = request.uri.path(), "rejected an upload: {error}");
        origin.metrics.rejected_uploads.with_label_values(&[error.status().as_str()]).inc();
        if !matches!(error, HttpError::Stalled) {
            tokio::spawn(drain(body));
        }
    }
    upload::reply(&origin.channels, &url.channel, &url.path, &request.headers, result)
}

/// Returns once what was sent is on disk.
async fn receive(
    origin: &Origin,
    url: &ChannelPath,
    request: &Parts,
    body: &mut BodyDataStream,
) -> Result<(), HttpError> {
    authorize_upload(&request.headers, origin.settings.token.as_ref())?;
    let channel = parse_channel_name(&url.channel).map_err(HttpError::InvalidPath)?;
    // Deletions are ignored: the origin has its own retention, and its manifests must stay true.
    let destination = if request.method == Method::DELETE {
        Destination::Ignored
    } else {
        Destination::parse(&url.path).map_err(HttpError::InvalidPath)?
    };
    let context = UploadContext {
        channels: &origin.channels,
        limits: &origin.upload_limits,
        channel_name: &channel,
        low_latency: origin.settings.low_latency,
    };
    match destination {
        Destination::Track { track, number } => upload::receive_track(context, track, number, body).await,
        Destination::Mpd => upload::receive_mpd(context, body).await,
        Destination::Composition(path) => {
            composition::receive_file(context, origin.store.clone(), path, body).await
        }
        Destination::Ignored => upload::discard(context.limits, body).await,
    }
}

/// Closing the connection on a sender that is still writing would reset it, and lose the sender the reply.
async fn drain(mut body: BodyDataStream) {
    let read_to_end = async { while let Some(Ok(_)) = body.next().await {} };
    timeout(DRAIN_TIMEOUT, read_to_end).await.ok();
}
