//! A file as it is, whole or a range of its bytes (J.124, appendix I; RFC 9110, sections 13 and 14).

use std::fs::{File, Metadata};
use std::io::{Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::MetadataExt;

use axum::body::Body;
use axum::http::StatusCode;
use axum::http::header::{self, HeaderMap};
use axum::response::{IntoResponse, Response};
use moofcast_packager::manifest::Object;
use tokio::io::AsyncReadExt;
use tokio_util::io::ReaderStream;

use crate::http_error::Refusal;
use crate::limits;

pub fn serve(
    mut file: File,
    metadata: &Metadata,
    size: u64,
    object: Object,
    request: &HeaderMap,
) -> Result<Response, Refusal> {
    let tag = format!("\"{size:x}-{:x}-{:x}\"", metadata.mtime(), metadata.mtime_nsec());
    let asked = |name| request.get(name).and_then(|value| value.to_str().ok());
    let headers = [
        (header::CONTENT_TYPE, object.content_type),
        (header::ACCEPT_RANGES, "bytes"),
        (header::CACHE_CONTROL, object.cache_control),
        (header::ETAG, &tag),
    ];
    if asked(header::IF_NONE_MATCH).is_some_and(|tags| tags == "*" || tags.contains(&tag)) {
        return Ok((StatusCode::NOT_MODIFIED, headers).into_response());
    }
    let is_unchanged = asked(header::IF_RANGE).is_none_or(|known| known == tag);
    let range = asked(header::RANGE).filter(|_| is_unchanged).and_then(|text| byte_range(text, size));
    let (status, content_range) = match &range {
        None => (StatusCode::OK, None),
        Some(range) if range.is_empty() => {
            let whole = [(header::CONTENT_RANGE, format!("bytes */{size}"))];
            return Ok((whole, Refusal::OutOfRange(format!("the file has {size} bytes"))).into_response());
        }
        Some(Range { start, end }) => {
            let part = [(header::CONTENT_RANGE, format!("bytes {start}-{}/{size}", end - 1))];
            (StatusCode::PARTIAL_CONTENT, Some(part))
        }
    };
    let Range { start, end } = range.unwrap_or(0..size);
    file.seek(SeekFrom::Start(start))?;
    let bytes =
        ReaderStream::with_capacity(tokio::fs::File::from_std(file).take(end - start), limits::READ_BYTES);
    let length = [(header::CONTENT_LENGTH, end - start)];
    Ok((status, headers, content_range, length, Body::from_stream(bytes)).into_response())
}

/// Empty if it lies outside the file. `None` for what is not one range, which a server may ignore.
fn byte_range(text: &str, size: u64) -> Option<Range<u64>> {
    let number = |digits: &str| digits.parse::<u64>().ok();
    match text.strip_prefix("bytes=")?.trim().split_once('-')? {
        ("", count) => Some(size.saturating_sub(number(count)?)..size),
        (first, "") => Some(number(first)?..size),
        (first, last) => {
            let (first, last) = (number(first)?, number(last)?);
            (first <= last).then_some(first..last.saturating_add(1).min(size))
        }
    }
}
