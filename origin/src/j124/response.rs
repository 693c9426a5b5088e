//! The response that carries a J.124 stream which is written for one viewer, a fragment at a time.

use axum::body::Body;
use axum::http::header::{ACCEPT_RANGES, CACHE_CONTROL, CONTENT_TYPE};
use axum::http::{HeaderName, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{Stream, TryStreamExt, stream};
use moofcast_packager::{Init, Time};

use crate::http_error::HttpError;

/// Where the stream starts in its source, in seconds: from the start of a file, or in Unix time.
const BEGIN_HEADER: HeaderName = HeaderName::from_static("moofcast-begin");

/// Each item of `fragments` is the buffers of one fragment.
pub(super) fn stream_response(
    init: &Init,
    begin: Option<Time>,
    fragments: impl Stream<Item = Result<Vec<Bytes>, HttpError>> + Send + 'static,
) -> Response {
    let headers =
        [(CONTENT_TYPE, init.kind().mime_type()), (CACHE_CONTROL, "no-store"), (ACCEPT_RANGES, "none")];
    let begin = begin.map(|begin| [(BEGIN_HEADER, format!("{:.3}", begin.seconds()))]);
    let buffers =
        fragments.map_ok(|buffers| stream::iter(buffers.into_iter().map(Ok::<_, HttpError>))).try_flatten();
    (StatusCode::OK, headers, begin, Body::from_stream(buffers)).into_response()
}
