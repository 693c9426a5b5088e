//! Receives a sender's MPD, which says which tracks to expect, and when the presentation ends.

use std::io::Read;

use axum::body::BodyDataStream;
use flate2::read::GzDecoder;
use moofcast_packager::manifest::{Announcement, ChunkedUpload};

use super::body_reader::BodyReader;
use super::context::UploadContext;
use crate::http_error::HttpError;
use crate::limits::MAX_MANIFEST_BYTES;

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

/// An empty body is a probe, and changes nothing.
pub(crate) async fn receive_mpd(
    context: UploadContext<'_>,
    body: &mut BodyDataStream,
) -> Result<(), HttpError> {
    let mut mpd = BodyReader::new(context.limits, body, MAX_MANIFEST_BYTES)?.read_to_end().await?;
    if mpd.is_empty() {
        return Ok(());
    }
    if mpd.starts_with(GZIP_MAGIC) {
        mpd = gunzip(&mpd)?;
    }
    let announcement = Announcement::parse(&mpd)?;
    let chunked = ChunkedUpload::parse(&mpd);
    context.write(move |channel| channel.apply_mpd(announcement, chunked)).await
}

fn gunzip(gzipped: &[u8]) -> Result<Vec<u8>, HttpError> {
    let mut mpd = Vec::new();
    let mut decoder = GzDecoder::new(gzipped).take(MAX_MANIFEST_BYTES as u64 + 1);
    decoder
        .read_to_end(&mut mpd)
        .map_err(|cause| HttpError::BadRequest(format!("the MPD cannot be unzipped: {cause}")))?;
    if mpd.len() > MAX_MANIFEST_BYTES {
        return Err(HttpError::TooLarge(MAX_MANIFEST_BYTES));
    }
    Ok(mpd)
}
