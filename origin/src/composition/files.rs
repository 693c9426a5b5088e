//! A channel's composition: the document, the page and the assets, stored and served as they come.

use axum::body::BodyDataStream;
use axum::http::HeaderMap;
use axum::response::Response;
use moofcast_packager::Name;
use moofcast_packager::composition::{DOCUMENT, Document, FilePath, LARGEST_ASSET};
use tokio::task::spawn_blocking;

use crate::channel::state::Channel;
use crate::http_error::Refusal;
use crate::origin::Origin;
use crate::store::if_found;
use crate::upload::body_reader::Intake;
use crate::{limits, playback::file as download, playback::media as serve};

pub async fn receive(
    origin: &Origin,
    channel: &Name,
    path: FilePath,
    body: &mut BodyDataStream,
) -> Result<(), Refusal> {
    let bytes = Intake::new(origin, body, LARGEST_ASSET)?.all().await?;
    let store = origin.store.clone();
    let write = move |channel: &Channel| {
        let place = store.file_path(&channel.name, &path);
        if !place.exists() && store.count_files(&channel.name)? >= limits::FILES {
            return Err(Refusal::TooMany(limits::FILES, "files of a composition"));
        }
        Ok(store.write(&place, &bytes)?)
    };
    origin.write(origin.channel_or_new(channel)?, write).await
}

pub async fn get(
    origin: &Origin,
    channel: &Name,
    path: &FilePath,
    request: &HeaderMap,
) -> Result<Response, Refusal> {
    let place = origin.store.file_path(channel, path);
    let open = move || if_found(std::fs::File::open(place));
    match spawn_blocking(open).await.map_err(std::io::Error::from)?? {
        Some(file) => {
            let metadata = file.metadata()?;
            download::serve(file, &metadata, metadata.len(), path.object(), request)
        }
        // Every player asks, and most channels have none.
        None if path.as_str() == DOCUMENT && origin.channel(channel).is_some() => {
            Ok(serve::respond(path.object(), Document::default().to_xml()))
        }
        None => Err(Refusal::NotFound("the origin does not hold this file")),
    }
}
