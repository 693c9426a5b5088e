//! A channel's own routes. `docs/api.md` describes them.

mod backchannel;
mod captions;
mod composition;
mod console;
mod status;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get, post};
use axum::{Json, Router};
use moofcast_ingest::Choice;
use moofcast_origin::Token;
use moofcast_packager::Ending;
use prometheus::process_collector::ProcessCollector;
use prometheus::{Registry, TEXT_FORMAT, TextEncoder};
use serde::Deserialize;
use serde_json::json;

use crate::channel::monitor::Severity;
use crate::channel::{Channel, Order};

const LONGEST_BODY: usize = 64 << 10;
const BODY_PATIENCE: Duration = Duration::from_secs(10);

/// A request that was not carried out, and why.
struct Rejection(StatusCode, String);

impl IntoResponse for Rejection {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1 }))).into_response()
    }
}

impl Rejection {
    fn bad_request(cause: impl ToString) -> Self {
        Self(StatusCode::BAD_REQUEST, cause.to_string())
    }
}

/// A registry with the process's own metrics: memory, threads and open files.
pub fn registry() -> prometheus::Result<Registry> {
    let registry = Registry::new();
    registry.register(Box::new(ProcessCollector::for_self()))?;
    Ok(registry)
}

pub fn metrics_route(registry: Registry) -> Router {
    let metrics = async |State(registry): State<Registry>| match TextEncoder::new()
        .encode_to_string(&registry.gather())
    {
        Ok(text) => Ok(([(header::CONTENT_TYPE, TEXT_FORMAT)], text)),
        Err(error) => Err(Rejection(StatusCode::INTERNAL_SERVER_ERROR, error.to_string())),
    };
    Router::new().route("/metrics", get(metrics)).with_state(registry)
}

pub fn routes(channel: Arc<Channel>, registry: Registry, token: Option<Token>) -> Router {
    Router::new()
        .route("/api/backchannel/{track}", post(backchannel::hear))
        .route("/api/captions", post(captions::show))
        .route("/api/composition", post(composition::add))
        .route("/api/composition", delete(composition::reset))
        .route("/api/end", post(end))
        .route("/api/input", post(pin))
        .route_layer(middleware::from_fn_with_state(token, guard))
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

async fn guard(State(token): State<Option<Token>>, request: Request, next: Next) -> Response {
    let refusal =
        moofcast_origin::authorize(request.headers(), token.as_ref()).map_err(IntoResponse::into_response);
    match refusal {
        Ok(()) => next.run(request).await,
        Err(refusal) => refusal,
    }
}

async fn end(State(channel): State<Arc<Channel>>) -> Result<impl IntoResponse, Rejection> {
    if channel.is_signalled.load(Relaxed) {
        return Err(Rejection(StatusCode::CONFLICT, "a signal is already stopping the channel".to_owned()));
    }
    order(&channel, Order::Finish(Ending::Final))?;
    tracing::info!("ending the presentation after this segment, as the API asked");
    Ok(Json(json!({ "ending": true })))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Pin {
    /// It may be null, but not left out.
    #[serde(deserialize_with = "Option::deserialize")]
    pin: Option<Choice>,
}

async fn pin(State(channel): State<Arc<Channel>>, body: Body) -> Result<impl IntoResponse, Rejection> {
    let Pin { pin } = serde_json::from_slice(&read(body).await?).map_err(Rejection::bad_request)?;
    let lacks = |what: &str| Err(Rejection(StatusCode::CONFLICT, what.to_owned()));
    match pin {
        Some(Choice::Backup) if !channel.has_backup => lacks("this channel has no backup input"),
        Some(Choice::Slate) if !channel.has_slate => lacks("this channel has slate = false"),
        _ => {
            channel.live.pin(pin);
            let message = match pin {
                Some(choice) => format!("an operator chose {}", choice.name()),
                None => "an operator left the choice of input to the channel".to_owned(),
            };
            tracing::info!("{message}");
            channel.history.lock().note(Severity::Info, message);
            Ok(Json(json!({ "pin": pin })))
        }
    }
}

fn order(channel: &Channel, order: Order) -> Result<(), Rejection> {
    channel.orders.try_send(order).map_err(|error| {
        let cause = if error.is_full() { "too many requests are waiting" } else { "the channel is stopping" };
        Rejection(StatusCode::SERVICE_UNAVAILABLE, cause.to_owned())
    })
}

async fn read(body: Body) -> Result<Bytes, Rejection> {
    read_up_to(LONGEST_BODY, body).await
}

async fn read_up_to(most: usize, body: Body) -> Result<Bytes, Rejection> {
    let bytes = tokio::time::timeout(BODY_PATIENCE, axum::body::to_bytes(body, most)).await;
    bytes
        .map_err(|_| Rejection(StatusCode::REQUEST_TIMEOUT, "the body did not arrive".to_owned()))?
        .map_err(|_| Rejection(StatusCode::PAYLOAD_TOO_LARGE, format!("a body has at most {most} bytes")))
}
