//! A composition's document, page and assets, which are stored and served unchanged.

use std::sync::Arc;

use axum::body::BodyDataStream;
use axum::http::HeaderMap;
use axum::response::Response;
use moofcast_packager::Name;
use moofcast_packager::composition::{DOCUMENT, Document, FilePath, MAX_ASSET_SIZE};

use crate::channel::{Channel, ChannelRegistry};
use crate::http_error::HttpError;
use crate::limits::MAX_COMPOSITION_FILES;
use crate::playback::{respond, serve_path};
use crate::store::Store;
use crate::upload::{BodyReader, UploadContext};

/// Returns once the file is on disk.
pub(crate) async fn receive_file(
    context: UploadContext<'_>,
    store: Arc<Store>,
    file: FilePath,
    body: &mut BodyDataStream,
) -> Result<(), HttpError> {
    let bytes = BodyReader::new(context.limits, body, MAX_ASSET_SIZE)?.read_to_end().await?;
    let write = move |channel: &Channel| {
        let path = store.paths.composition_file(&channel.name, &file);
        if !path.exists() && store.count_composition_files(&channel.name)? >= MAX_COMPOSITION_FILES {
            return Err(HttpError::TooMany { limit: MAX_COMPOSITION_FILES, what: "files of a composition" });
        }
        Ok(store.write(&path, &bytes)?)
    };
    context.write(write).await
}

pub(crate) async fn serve_file(
    store: &Store,
    channels: &ChannelRegistry,
    channel: &Name,
    file: &FilePath,
    request: &HeaderMap,
) -> Result<Response, HttpError> {
    let path = store.paths.composition_file(channel, file);
    if let Some(response) = serve_path(path, file.headers(), request).await? {
        return Ok(response);
    }
    // Every player asks for the document, and most channels have none.
    if file.as_str() == DOCUMENT && channels.get(channel).is_some() {
        return Ok(respond(file.headers(), Document::default().to_xml()));
    }
    Err(HttpError::NotFound("the origin does not hold this file"))
}
