//! `/api/composition`: the layout around the picture.

use std::collections::BTreeSet;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use moofcast_packager::Time;
use moofcast_packager::composition::{Document, Error, LARGEST_DOCUMENT};
use serde_json::json;

use super::{Rejection, read_up_to};
use crate::channel::Channel;

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        let status =
            if error == Error::Full { StatusCode::PAYLOAD_TOO_LARGE } else { StatusCode::BAD_REQUEST };
        Self(status, error.to_string())
    }
}

pub(super) async fn show(State(channel): State<Arc<Channel>>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "application/xml"), (header::CACHE_CONTROL, "no-store")], channel.composer.xml())
}

pub(super) async fn add(
    State(channel): State<Arc<Channel>>,
    body: Body,
) -> Result<impl IntoResponse, Rejection> {
    let body = read_up_to(LARGEST_DOCUMENT, body).await?;
    let xml = str::from_utf8(&body).map_err(|_| Rejection::bad_request("the document must be in UTF-8"))?;
    let (document, ignored) = Document::read(xml)?;
    change(&channel, Some(document), ignored).await
}

pub(super) async fn reset(State(channel): State<Arc<Channel>>) -> Result<impl IntoResponse, Rejection> {
    change(&channel, None, BTreeSet::new()).await
}

async fn change(
    channel: &Channel,
    posted: Option<Document>,
    ignored: BTreeSet<String>,
) -> Result<impl IntoResponse + use<>, Rejection> {
    // In a task of its own, so that a version is published even if its sender hangs up.
    let changing = tokio::spawn(channel.composer.clone().change(posted, channel.now()));
    let (document, stored) =
        changing.await.map_err(|error| Rejection(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))??;
    let timestamp = document.timestamp().map(Time::to_utc);
    Ok(Json(
        json!({ "version": document.version(), "timestamp": timestamp, "stored": stored, "ignored": ignored }),
    ))
}
