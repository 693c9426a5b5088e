//! `POST /api/backchannel/TRACK`: H.271 messages from a receiver.

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use moofcast_backchannel::Message;
use serde_json::{Value, json};

use super::body::read_body;
use super::error::ApiError;
use crate::channel::ChannelHandle;
use crate::channel::orders::{ApplyFeedback, FeedbackError};

pub(super) async fn receive(
    State(channel): State<ChannelHandle>,
    Path(track): Path<String>,
    body: Body,
) -> Result<Json<Value>, ApiError> {
    let messages = moofcast_backchannel::read(&read_body(body).await?).map_err(ApiError::bad_request)?;
    let names: Vec<_> = messages.iter().map(Message::name).collect();
    let action = channel.order(ApplyFeedback { track, messages }).await?;
    let mut reply = json!({
        "messages": names,
        "init_resent": action.resends_init,
        "sync_forced": action.forces_sync == Some(true),
    });
    if action.forces_sync == Some(false) {
        reply["note"] = "this track is a copy, which cannot force a keyframe".into();
    }
    Ok(Json(reply))
}

impl From<FeedbackError> for ApiError {
    fn from(error: FeedbackError) -> Self {
        let status = match error {
            FeedbackError::NotStarted => StatusCode::CONFLICT,
            FeedbackError::UnknownTrack { .. } => StatusCode::NOT_FOUND,
        };
        Self::new(status, error)
    }
}
