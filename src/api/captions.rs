//! `POST /api/captions`: a cue to show from now on.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use encoding_rs::{Encoding, UTF_8};
use moofcast_packager::{Cue, Language, Span};
use serde::Deserialize;
use serde_json::json;

use super::{Rejection, order, read};
use crate::channel::{Channel, Order};

const SECONDS: std::ops::RangeInclusive<f64> = 0.001..=86_400.0;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Caption {
    text: String,
    duration: Option<f64>,
    #[serde(default)]
    spans: Vec<Span>,
    language: Option<Language>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Options {
    duration: Option<f64>,
    language: Option<Language>,
}

pub(super) async fn show(
    State(channel): State<Arc<Channel>>,
    options: Result<Query<Options>, QueryRejection>,
    headers: HeaderMap,
    body: Body,
) -> Result<impl IntoResponse, Rejection> {
    let Query(options) = options.map_err(|rejection| Rejection::bad_request(rejection.body_text()))?;
    let content_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let caption = parse(content_type.unwrap_or("text/plain"), &read(body).await?)?;
    let track = track(&channel, caption.language.or(options.language).as_ref())?;
    let cue = Cue::new(&caption.text, caption.spans).map_err(Rejection::bad_request)?;
    let seconds = caption.duration.or(options.duration);
    if seconds.is_some_and(|seconds| !SECONDS.contains(&seconds)) {
        let (least, most) = SECONDS.into_inner();
        return Err(Rejection::bad_request(format!("duration is in seconds, from {least} to {most}")));
    }
    let duration = seconds.map(|seconds| Duration::from_secs_f64(seconds).into());
    order(&channel, Order::Show { track, cue, duration })?;
    Ok(Json(json!({ "track": channel.captions[track].0 })))
}

fn parse(content_type: &str, body: &[u8]) -> Result<Caption, Rejection> {
    let unsupported = |cause| Rejection(StatusCode::UNSUPPORTED_MEDIA_TYPE, cause);
    let content_type = content_type.to_ascii_lowercase();
    let mut parts = content_type.split(';').map(str::trim);
    let media_type = parts.next().unwrap_or_default();
    let encoding = match parts.find_map(|parameter| parameter.strip_prefix("charset=")) {
        Some(label) => Encoding::for_label(label.trim_matches('"').as_bytes())
            .ok_or_else(|| unsupported(format!("the charset {label:.40} is unknown")))?,
        None => UTF_8,
    };
    let (text, encoding, is_malformed) = encoding.decode(body);
    if is_malformed {
        return Err(Rejection::bad_request(format!("the body is not {}; name its charset", encoding.name())));
    }
    match media_type {
        "text/plain" => Ok(Caption { text: text.into_owned(), ..Caption::default() }),
        "application/json" => serde_json::from_str(&text).map_err(Rejection::bad_request),
        _ => Err(unsupported("send Content-Type: text/plain or application/json".to_owned())),
    }
}

fn track(channel: &Channel, language: Option<&Language>) -> Result<usize, Rejection> {
    let found =
        channel.captions.iter().position(|(_, spoken)| language.is_none_or(|wanted| wanted == spoken));
    found.ok_or_else(|| {
        let known: Vec<String> = channel.captions.iter().map(|(_, language)| language.to_string()).collect();
        let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
        Rejection(StatusCode::NOT_FOUND, format!("there is no such caption track; this channel has: {known}"))
    })
}
