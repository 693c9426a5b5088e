//! Serves a file as it is, whole or a range of its bytes (J.124, appendix I; RFC 9110, sections 13 and 14).

use std::fs::{File, Metadata};
use std::io::{Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use axum::body::Body;
use axum::http::StatusCode;
use axum::http::header::{self, HeaderMap, HeaderName};
use axum::response::{IntoResponse, Response};
use moofcast_common::fs::if_found;
use moofcast_packager::manifest::ObjectHeaders;
use tokio::io::AsyncReadExt;
use tokio_util::io::ReaderStream;

use crate::http_error::HttpError;
use crate::limits::READ_BUFFER_BYTES;

/// `None` if there is no such file.
pub(crate) async fn serve_path(
    path: PathBuf,
    object: ObjectHeaders,
    request: &HeaderMap,
) -> Result<Option<Response>, HttpError> {
    let Some(file) = if_found(tokio::fs::File::open(path).await)? else { return Ok(None) };
    let metadata = file.metadata().await?;
    send_file(file.into_std().await, &metadata, metadata.len(), object, request).map(Some)
}

/// Serves the file as if it ended after `size` bytes.
pub(crate) fn send_file(
    file: File,
    metadata: &Metadata,
    size: u64,
    object: ObjectHeaders,
    request: &HeaderMap,
) -> Result<Response, HttpError> {
    let etag = format!("\"{size:x}-{:x}-{:x}\"", metadata.mtime(), metadata.mtime_nsec());
    let headers = [
        (header::CONTENT_TYPE, object.content_type),
        (header::ACCEPT_RANGES, "bytes"),
        (header::CACHE_CONTROL, object.cache_control),
        (header::ETAG, &etag),
    ];
    if header_text(request, header::IF_NONE_MATCH).is_some_and(|etags| etags == "*" || etags.contains(&etag))
    {
        return Ok((StatusCode::NOT_MODIFIED, headers).into_response());
    }
    match requested_range(request, &etag, size) {
        None => Ok((StatusCode::OK, headers, stream_range(file, 0..size)?).into_response()),
        Some(range) if range.is_empty() => {
            let content_range = [(header::CONTENT_RANGE, format!("bytes */{size}"))];
            Ok((content_range, HttpError::OutOfRange(format!("the file has {size} bytes"))).into_response())
        }
        Some(range) => {
            let content_range =
                [(header::CONTENT_RANGE, format!("bytes {}-{}/{size}", range.start, range.end - 1))];
            Ok((StatusCode::PARTIAL_CONTENT, headers, content_range, stream_range(file, range)?)
                .into_response())
        }
    }
}

fn stream_range(mut file: File, range: Range<u64>) -> Result<Response, HttpError> {
    let length = range.end - range.start;
    file.seek(SeekFrom::Start(range.start))?;
    let bytes = ReaderStream::with_capacity(tokio::fs::File::from_std(file).take(length), READ_BUFFER_BYTES);
    Ok(([(header::CONTENT_LENGTH, length)], Body::from_stream(bytes)).into_response())
}

/// `None` if the whole file is to be sent. Empty if the range lies outside the file.
fn requested_range(request: &HeaderMap, etag: &str, size: u64) -> Option<Range<u64>> {
    let has_changed = header_text(request, header::IF_RANGE).is_some_and(|known| known != etag);
    if has_changed {
        return None;
    }
    parse_byte_range(header_text(request, header::RANGE)?, size)
}

/// `None` for what is not exactly one range, which a server may ignore.
fn parse_byte_range(text: &str, size: u64) -> Option<Range<u64>> {
    let number = |digits: &str| digits.parse::<u64>().ok();
    match text.strip_prefix("bytes=")?.trim().split_once('-')? {
        ("", count) => Some(size.saturating_sub(number(count)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => {
            let first = number(first)?;
            let last = number(last)?;
            (first <= last).then_some(first..last.saturating_add(1).min(size))
        }
    }
}

fn header_text(request: &HeaderMap, name: HeaderName) -> Option<&str> {
    request.get(name)?.to_str().ok()
}
