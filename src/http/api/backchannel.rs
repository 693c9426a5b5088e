//! `POST /api/backchannel/TRACK`: H.271 messages from a receiver.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use moofcast_backchannel::Message;
use serde_json::{Value, json};

use super::{Rejection, read};
use crate::channel::Channel;

pub async fn hear(
    State(channel): State<Arc<Channel>>,
    Path(track): Path<String>,
    body: Body,
) -> Result<Json<Value>, Rejection> {
    let messages = moofcast_backchannel::read(&read(body).await?).map_err(Rejection::bad_request)?;
    let not_started = || Rejection(StatusCode::CONFLICT, "the channel has sent nothing yet".to_owned());
    let (_, lineup) = channel.pulse.newest().ok_or_else(not_started)?;
    let Some(rendition) = lineup.renditions.iter().find(|rendition| rendition.name.as_str() == track) else {
        let names: Vec<&str> = lineup.renditions.iter().map(|rendition| rendition.name.as_str()).collect();
        let cause = format!("there is no track {track:.70?}; the channel has {}", names.join(", "));
        return Err(Rejection(StatusCode::NOT_FOUND, cause));
    };
    let reaction = channel.publisher.hear(rendition, &messages);
    let mut reply = json!({
        "messages": messages.iter().map(Message::name).collect::<Vec<_>>(),
        "init_resent": reaction.resends_init,
        "sync_forced": reaction.forces_sync == Some(true),
    });
    if reaction.forces_sync == Some(false) {
        reply["note"] = "this track is a copy, which cannot force a sync sample".into();
    }
    Ok(Json(reply))
}
