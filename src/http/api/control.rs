//! `POST /api/input` and `POST /api/end`: pin an input, or end the presentation.

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::IntoResponse;
use moofcast_ingest::ActiveInput;
use serde::Deserialize;
use serde_json::json;

use super::body::read_body;
use super::error::ApiError;
use crate::channel::ChannelHandle;
use crate::channel::orders::{EndError, EndPresentation, PinInput};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Pin {
    /// It may be null, but not missing.
    #[serde(deserialize_with = "Option::deserialize")]
    pin: Option<ActiveInput>,
}

pub(super) async fn pin(
    State(channel): State<ChannelHandle>,
    body: Body,
) -> Result<impl IntoResponse, ApiError> {
    let Pin { pin } = serde_json::from_slice(&read_body(body).await?).map_err(ApiError::bad_request)?;
    channel.order(PinInput(pin)).await.map_err(|error| ApiError::new(StatusCode::CONFLICT, error))?;
    Ok(Json(json!({ "pin": pin })))
}

pub(super) async fn end(State(channel): State<ChannelHandle>) -> Result<impl IntoResponse, ApiError> {
    channel.order(EndPresentation).await?;
    tracing::info!("ending the presentation after this segment, as the API asked");
    Ok(Json(json!({ "ending": true })))
}

impl From<EndError> for ApiError {
    fn from(error: EndError) -> Self {
        let status = match error {
            EndError::StopRequested => StatusCode::CONFLICT,
            EndError::QueueFull | EndError::Stopped => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self::new(status, error)
    }
}
