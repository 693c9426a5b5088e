//! From methods and paths to their handlers.

use std::sync::Arc;

use axum::Router;
use axum::middleware::map_response;
use axum::routing::{MethodRouter, get, post};

use super::cors::{allow_any_site_to_read, preflight};
use super::senders::upload;
use super::viewers;
use crate::origin::Origin;

pub(crate) fn router(origin: Arc<Origin>) -> Router {
    let with_uploads =
        |read: MethodRouter<_>| read.post(upload).put(upload).delete(upload).options(preflight);
    Router::new()
        .route("/transfer.cgi", get(viewers::transfer_cgi).options(preflight))
        .route("/{channel}/live.mp4", get(viewers::live_mp4).options(preflight))
        .route("/{channel}/recordings.json", get(viewers::recordings).options(preflight))
        .route("/{channel}/screens/{code}/{side}", post(viewers::screen_message))
        .route("/{channel}", with_uploads(get(viewers::file_or_channel)))
        .route("/{channel}/", with_uploads(get(viewers::channel_object)))
        .route("/{channel}/{*path}", with_uploads(get(viewers::channel_object)))
        .route_layer(map_response(allow_any_site_to_read))
        .with_state(origin)
}
