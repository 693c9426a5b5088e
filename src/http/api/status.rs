//! What a channel reports: `/api/status`, `/api/preview.jpg`, `/healthz` and `/readyz`.

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::error::ApiError;
use crate::channel::ChannelHandle;

pub(super) async fn status(State(channel): State<ChannelHandle>) -> impl IntoResponse {
    ([(header::CACHE_CONTROL, "no-store")], Json(channel.status()))
}

pub(super) async fn preview(State(channel): State<ChannelHandle>) -> Result<impl IntoResponse, ApiError> {
    let jpeg = channel.preview().ok_or_else(|| ApiError::new(StatusCode::NOT_FOUND, "no video is on air"))?;
    Ok(([(header::CONTENT_TYPE, "image/jpeg"), (header::CACHE_CONTROL, "no-store")], jpeg))
}

pub(super) async fn health(State(channel): State<ChannelHandle>) -> Response {
    check_response(channel.health())
}

pub(super) async fn readiness(State(channel): State<ChannelHandle>) -> Response {
    check_response(channel.readiness())
}

fn check_response(check: Result<(), &str>) -> Response {
    let (status, text) = match check {
        Ok(()) => (StatusCode::OK, "ok"),
        Err(reason) => (StatusCode::SERVICE_UNAVAILABLE, reason),
    };
    (status, [(header::CACHE_CONTROL, "no-store")], format!("{text}\n")).into_response()
}
