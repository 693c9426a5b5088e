//! The routes of a channel's API and console. `docs/api.md` describes them.
//!
//! A handler parses its request, gives the channel one order or reads one view, and formats the reply.

mod backchannel;
mod body;
mod captions;
mod composition;
mod console;
mod control;
mod error;
mod metrics;
mod status;

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get, post};
use moofcast_origin::Token;
use prometheus::Registry;

pub(crate) use self::metrics::new_registry;
use crate::channel::ChannelHandle;

pub(crate) fn routes(channel: ChannelHandle, registry: Registry) -> Router {
    Router::new()
        .route("/api/backchannel/{track}", post(backchannel::receive))
        .route("/api/captions", post(captions::show))
        .route("/api/composition", post(composition::add))
        .route("/api/composition", delete(composition::reset))
        .route("/api/end", post(control::end))
        .route("/api/input", post(control::pin))
        // This covers only the routes above it, which are those that change the channel.
        .route_layer(middleware::from_fn_with_state(channel.token(), require_authorization))
        .route("/", get(console::page))
        .route("/api/composition", get(composition::show))
        .route("/api/console/{file}", get(console::file))
        .route("/api/openapi.json", get(console::openapi))
        .route("/api/preview.jpg", get(status::preview))
        .route("/api/status", get(status::status))
        .route("/healthz", get(status::health))
        .route("/readyz", get(status::readiness))
        .with_state(channel)
        .merge(metrics_route(registry))
}

pub(crate) fn metrics_route(registry: Registry) -> Router {
    Router::new().route("/metrics", get(metrics::scrape)).with_state(registry)
}

async fn require_authorization(State(token): State<Option<Token>>, request: Request, next: Next) -> Response {
    if let Err(error) = moofcast_origin::authorize(request.headers(), token.as_ref()) {
        return error.into_response();
    }
    next.run(request).await
}
