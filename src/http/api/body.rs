//! Reads a request's body, with limits on its size and on how long it takes.

use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::StatusCode;

use super::error::ApiError;

const DEFAULT_MAX_BYTES: usize = 64 << 10;
const READ_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) async fn read_body(body: Body) -> Result<Bytes, ApiError> {
    read_body_up_to(DEFAULT_MAX_BYTES, body).await
}

pub(super) async fn read_body_up_to(max_bytes: usize, body: Body) -> Result<Bytes, ApiError> {
    let Ok(read) = tokio::time::timeout(READ_TIMEOUT, axum::body::to_bytes(body, max_bytes)).await else {
        return Err(ApiError::new(StatusCode::REQUEST_TIMEOUT, "the body did not arrive"));
    };
    read.map_err(|_| {
        ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, format!("a body has at most {max_bytes} bytes"))
    })
}
