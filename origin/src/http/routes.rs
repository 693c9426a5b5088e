//! From methods and paths to what answers them.

use std::sync::Arc;

use axum::Router;
use axum::body::BodyDataStream;
use axum::extract::{Path, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::map_response;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{MethodRouter, get, post};
use futures_util::StreamExt;
use serde::Deserialize;

use crate::channel::state::Channel;
use crate::http_error::Refusal;
use crate::origin::Origin;
use crate::upload::destination::{self as address, Destination};
use crate::{
    composition::files as composition, composition::screens, http::auth as access, j124, limits,
    playback::manifests, playback::media as serve, playback::player as page, upload::back_channel,
    upload::track as receive,
};

pub fn router(origin: Arc<Origin>) -> Router {
    let in_channel = |read: MethodRouter<_>| read.post(write).put(write).delete(write).options(preflight);
    Router::new()
        .route("/transfer.cgi", get(j124::transfer).options(preflight))
        .route("/{channel}/live.mp4", get(j124::live).options(preflight))
        .route("/{channel}/recordings.json", get(j124::list).options(preflight))
        .route("/{channel}/screens/{code}/{side}", post(screens::exchange))
        .route("/{channel}", in_channel(get(file_or_folder)))
        .route("/{channel}/", in_channel(get(read)))
        .route("/{channel}/{*path}", in_channel(get(read)))
        .route_layer(map_response(allow_any_site_to_read))
        .with_state(origin)
}

#[derive(Deserialize)]
struct Address {
    channel: String,
    #[serde(default)]
    path: String,
}

const NO_SUCH_CHANNEL: Refusal = Refusal::NotFound("the origin has no such channel");

async fn read(
    State(origin): State<Arc<Origin>>,
    Path(address): Path<Address>,
    request: Parts,
) -> Result<Response, Refusal> {
    let channel = address::channel(&address.channel).map_err(|_| NO_SUCH_CHANNEL)?;
    match (page::asset(&address.path), address.path.parse()) {
        (Some(asset), _) => Ok(asset),
        (_, Ok(file)) => composition::get(&origin, &channel, &file, &request.headers).await,
        _ if address.path == address::CLOCK => Ok(manifests::clock(origin.channel(&channel).as_deref())),
        _ => serve::get(&origin, find(&origin, &address.channel)?, &address.path, &request).await,
    }
}

/// A channel gets its slash, since the page's links are relative to the channel's folder.
async fn file_or_folder(
    State(origin): State<Arc<Origin>>,
    Path(address): Path<Address>,
    request: Parts,
) -> Result<Response, Refusal> {
    if address.channel.ends_with(".mp4") {
        return j124::file(origin, address.channel, request).await;
    }
    let channel = address::channel(&address.channel).map_err(|_| NO_SUCH_CHANNEL)?;
    Ok(Redirect::temporary(&format!("{channel}/")).into_response())
}

pub fn find(origin: &Origin, channel: &str) -> Result<Arc<Channel>, Refusal> {
    channel.parse().ok().and_then(|name| origin.channel(&name)).ok_or(NO_SUCH_CHANNEL)
}

/// In a task of its own, since FFmpeg hangs up after its last byte, and the server then drops the handler.
async fn write(
    State(origin): State<Arc<Origin>>,
    Path(address): Path<Address>,
    request: Request,
) -> Response {
    let outcome = tokio::spawn(carry_out(origin, address, request)).await;
    outcome.unwrap_or_else(|_| StatusCode::INTERNAL_SERVER_ERROR.into_response())
}

async fn carry_out(origin: Arc<Origin>, address: Address, request: Request) -> Response {
    let (request, body) = request.into_parts();
    let mut body = body.into_data_stream();
    let outcome = async {
        access::check(&request.headers, origin.settings.token.as_ref())?;
        let channel = address::channel(&address.channel).map_err(Refusal::WrongPath)?;
        // The origin has its own retention, and its manifests must stay true.
        let destination = match request.method {
            Method::DELETE => Destination::Ignored,
            _ => Destination::parse(&address.path).map_err(Refusal::WrongPath)?,
        };
        receive::upload(&origin, &channel, destination, &mut body).await
    };
    let reply =
        |refusal| back_channel::reply(&origin, (&address.channel, &address.path), &request.headers, refusal);
    let Err(refusal) = outcome.await else { return reply(None) };
    tracing::debug!(path = request.uri.path(), "refused an upload: {refusal}");
    origin.metrics.refusals.with_label_values(&[refusal.status().as_str()]).inc();
    if !matches!(refusal, Refusal::Stalled) {
        tokio::spawn(linger(body));
    }
    reply(Some(refusal))
}

/// Closing on a sender that is still writing would reset the connection, and lose it the answer.
async fn linger(mut body: BodyDataStream) {
    let discard = async { while let Some(Ok(_)) = body.next().await {} };
    tokio::time::timeout(limits::LINGER, discard).await.ok();
}

async fn preflight() -> impl IntoResponse {
    let allowed = [
        (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, HEAD"),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, "*"),
        (header::ACCESS_CONTROL_MAX_AGE, "86400"),
    ];
    (StatusCode::NO_CONTENT, allowed)
}

async fn allow_any_site_to_read(mut response: Response) -> Response {
    let headers = [
        (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
        (header::ACCESS_CONTROL_EXPOSE_HEADERS, "*"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
