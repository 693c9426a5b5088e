//! Gives a response its content type and its lifetime in caches.

use axum::body::Body;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use moofcast_packager::Time;
use moofcast_packager::manifest::ObjectHeaders;

/// How many target durations a cache may keep a part, or the answer to a blocking playlist reload.
pub(super) const LOW_LATENCY_CACHE_TARGET_DURATIONS: i64 = 6;

pub(crate) fn respond(headers: ObjectHeaders, body: impl Into<Body>) -> Response {
    ([(CONTENT_TYPE, headers.content_type), (CACHE_CONTROL, headers.cache_control)], body.into())
        .into_response()
}

/// Replaces the response's `Cache-Control`.
pub(super) fn with_max_age(response: Response, max_age: Time) -> Response {
    ([(CACHE_CONTROL, format!("max-age={}", max_age.as_duration().as_secs()))], response).into_response()
}
