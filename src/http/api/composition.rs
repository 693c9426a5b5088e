//! `/api/composition`: the layout of the page around the video.

use std::collections::BTreeSet;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use moofcast_packager::Time;
use moofcast_packager::composition::{Document, Error, MAX_DOCUMENT_SIZE};
use serde_json::{Value, json};

use super::body::read_body_up_to;
use super::error::ApiError;
use crate::channel::ChannelHandle;
use crate::channel::composition::{CompositionChange, Revision};
use crate::channel::orders::{ChangeComposition, CompositionError};

pub(super) async fn show(State(channel): State<ChannelHandle>) -> impl IntoResponse {
    let headers = [(header::CONTENT_TYPE, "application/xml"), (header::CACHE_CONTROL, "no-store")];
    (headers, channel.composition_xml())
}

pub(super) async fn add(State(channel): State<ChannelHandle>, body: Body) -> Result<Json<Value>, ApiError> {
    let body = read_body_up_to(MAX_DOCUMENT_SIZE, body).await?;
    let xml = str::from_utf8(&body).map_err(|_| ApiError::bad_request("the document must be in UTF-8"))?;
    let (document, ignored) = Document::read(xml)?;
    let revision = channel.order(ChangeComposition(CompositionChange::Add(document))).await?;
    Ok(reply(&revision, ignored))
}

pub(super) async fn reset(State(channel): State<ChannelHandle>) -> Result<Json<Value>, ApiError> {
    let revision = channel.order(ChangeComposition(CompositionChange::Reset)).await?;
    Ok(reply(&revision, BTreeSet::new()))
}

/// `ignored` names the unknown elements and attributes of the posted document.
fn reply(Revision { document, is_stored }: &Revision, ignored: BTreeSet<String>) -> Json<Value> {
    Json(json!({
        "version": document.version(),
        "timestamp": document.timestamp().map(Time::to_utc),
        "stored": is_stored,
        "ignored": ignored,
    }))
}

impl From<Error> for ApiError {
    fn from(error: Error) -> Self {
        let status =
            if error == Error::Full { StatusCode::PAYLOAD_TOO_LARGE } else { StatusCode::BAD_REQUEST };
        Self::new(status, error)
    }
}

impl From<CompositionError> for ApiError {
    fn from(error: CompositionError) -> Self {
        match error {
            CompositionError::Rejected(error) => error.into(),
            CompositionError::TaskFailed(error) => Self::new(StatusCode::INTERNAL_SERVER_ERROR, error),
        }
    }
}
