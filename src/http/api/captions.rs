//! `POST /api/captions`: a cue to show now, or at a given time.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use encoding_rs::{Encoding, UTF_8};
use moofcast_packager::text::{Caption, Millis};
use moofcast_packager::{Language, Name, Time};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{Rejection, read};
use crate::channel::Channel;
use crate::channel::captions::{Desk, Refusal, Request, Settings, Source, Words};

/// What a query can say too. The rest of a JSON body is the caption.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Options {
    duration: Option<Millis>,
    at: Option<Moment>,
    language: Option<Language>,
    track: Option<Name>,
    mode: Option<Mode>,
    kind: Option<String>,
}

const OPTIONS: [&str; 6] = ["duration", "at", "language", "track", "mode", "kind"];

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Mode {
    PopOn,
    RollUp,
}

/// Seconds since 1970, or an RFC 3339 date and time.
#[derive(Deserialize)]
#[serde(try_from = "Value")]
struct Moment(Time);

impl TryFrom<Value> for Moment {
    type Error = &'static str;
    fn try_from(value: Value) -> Result<Self, Self::Error> {
        let from_text = |text: &str| {
            let dated = || Some(text.parse::<jiff::Timestamp>().ok()?.as_duration().as_secs_f64());
            text.parse().ok().or_else(dated)
        };
        // The bound is the year 2200, which still fits our time, and which milliseconds since 1970 are past.
        let seconds =
            value.as_f64().or_else(|| from_text(value.as_str()?)).filter(|at| (0.0..7.2e9).contains(at));
        seconds
            .map(|seconds| Self(Time::from_nanos((seconds * 1e6).round() as i64 * 1000)))
            .ok_or("at is in seconds since 1970, or a date and time like \"2030-01-31T18:00:00Z\"")
    }
}

pub(super) async fn show(
    State(channel): State<Arc<Channel>>,
    query: Result<Query<Options>, QueryRejection>,
    headers: HeaderMap,
    body: Body,
) -> Result<impl IntoResponse, Rejection> {
    let Query(query) = query.map_err(|rejection| Rejection::bad_request(rejection.body_text()))?;
    let content_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let (caption, body) = parse(content_type.unwrap_or("text/plain"), &read(body).await?)?;
    let (track, name) =
        track(&channel.captions, body.track.or(query.track), body.language.or(query.language))?;
    let caption = Caption { kind: body.kind.or(query.kind), ..caption };
    let words = match body.mode.or(query.mode) {
        Some(Mode::RollUp) => Words::RollUp(caption),
        Some(Mode::PopOn) | None => Words::PopOn(caption),
    };
    let at = body.at.or(query.at).map(|Moment(at)| at);
    channel.captions.post(
        track,
        Source::Api,
        Request { words, at, duration: body.duration.or(query.duration) },
    )?;
    Ok(Json(json!({ "track": name })))
}

impl From<Refusal> for Rejection {
    fn from(refusal: Refusal) -> Self {
        let status = match refusal {
            Refusal::Rule(_) | Refusal::StyledRollUp | Refusal::TooFarAhead => StatusCode::BAD_REQUEST,
            Refusal::TooFast | Refusal::TooManyWaiting => StatusCode::TOO_MANY_REQUESTS,
            Refusal::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self(status, refusal.to_string())
    }
}

fn parse(content_type: &str, body: &[u8]) -> Result<(Caption, Options), Rejection> {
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
        "text/plain" => Ok((Caption::plain(text), Options::default())),
        "application/json" => parse_json(&text).map_err(Rejection::bad_request),
        _ => Err(unsupported("send Content-Type: text/plain or application/json".to_owned())),
    }
}

fn parse_json(text: &str) -> Result<(Caption, Options), String> {
    let fields: Map<String, Value> = serde_json::from_str(text).map_err(explain)?;
    let (options, caption): (Map<_, _>, Map<_, _>) =
        fields.into_iter().partition(|(name, _)| OPTIONS.contains(&name.as_str()));
    Ok((
        serde_json::from_value(caption.into()).map_err(explain)?,
        serde_json::from_value(options.into()).map_err(explain)?,
    ))
}

/// A caption does not know that the options stand among its fields.
fn explain(error: serde_json::Error) -> String {
    error.to_string().replace("one of `text`", &format!("one of `text`, `{}`", OPTIONS.join("`, `")))
}

/// The first track that fits.
fn track(desk: &Desk, name: Option<Name>, language: Option<Language>) -> Result<(usize, Name), Rejection> {
    let tracks = || desk.tracks().map(|Settings { track, .. }| track);
    let found = tracks().enumerate().find(|(_, track)| {
        name.as_ref().is_none_or(|name| *name == track.name)
            && language.as_ref().is_none_or(|language| *language == track.language)
    });
    found.map(|(index, track)| (index, track.name.clone())).ok_or_else(|| {
        let known: Vec<String> =
            tracks().map(|track| format!("{} ({})", track.language, track.name)).collect();
        let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
        Rejection(StatusCode::NOT_FOUND, format!("there is no such caption track; this channel has: {known}"))
    })
}
