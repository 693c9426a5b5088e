//! `POST /api/captions`: a cue to show now, or at a given time.

use std::ops::Range;

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{Query, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use encoding_rs::{Encoding, UTF_8};
use moofcast_packager::text::{Caption, CaptionTrack, Millis};
use moofcast_packager::{Language, Name, Time};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::body::read_body;
use super::error::ApiError;
use crate::channel::ChannelHandle;
use crate::channel::captions::{CaptionError, CaptionRequest, CaptionText};
use crate::channel::orders::ShowCaption;
use crate::config::captions::CaptionSource;

/// Up to the year 2200, which still fits a `Time`. A value in milliseconds since 1970 is past it.
const VALID_UNIX_SECONDS: Range<f64> = 0.0..7.2e9;

/// These may be in the query or in a JSON body. The rest of a JSON body is the caption.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Options {
    duration: Option<Millis>,
    at: Option<StartTime>,
    language: Option<Language>,
    track: Option<Name>,
    mode: Option<Mode>,
    kind: Option<String>,
}

const OPTION_NAMES: [&str; 6] = ["duration", "at", "language", "track", "mode", "kind"];

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Mode {
    PopOn,
    RollUp,
}

/// Seconds since 1970, or an RFC 3339 date and time.
#[derive(Deserialize)]
#[serde(try_from = "Value")]
struct StartTime(Time);

pub(super) async fn show(
    State(channel): State<ChannelHandle>,
    query: Result<Query<Options>, QueryRejection>,
    headers: HeaderMap,
    body: Body,
) -> Result<impl IntoResponse, ApiError> {
    let Query(query_options) = query.map_err(|rejection| ApiError::bad_request(rejection.body_text()))?;
    let content_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let (caption, body_options) = parse_body(content_type.unwrap_or("text/plain"), &read_body(body).await?)?;
    let options = body_options.or(query_options);

    let (track, name) = find_track(&channel.caption_tracks(), &options)?;
    let caption = Caption { kind: options.kind, ..caption };
    let text = match options.mode {
        Some(Mode::RollUp) => CaptionText::RollUp(caption),
        Some(Mode::PopOn) | None => CaptionText::PopOn(caption),
    };
    let at = options.at.map(|StartTime(at)| at);
    let request = CaptionRequest { track, source: CaptionSource::Api, text, at, duration: options.duration };
    channel.order(ShowCaption(request)).await?;
    Ok(Json(json!({ "track": name })))
}

fn parse_body(content_type: &str, body: &[u8]) -> Result<(Caption, Options), ApiError> {
    let unsupported = |message: &str| ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message);
    let content_type = content_type.to_ascii_lowercase();
    let mut parts = content_type.split(';').map(str::trim);
    let media_type = parts.next().unwrap_or_default();
    let encoding = match parts.find_map(|parameter| parameter.strip_prefix("charset=")) {
        Some(label) => Encoding::for_label(label.trim_matches('"').as_bytes())
            .ok_or_else(|| unsupported(&format!("the charset {label:.40} is unknown")))?,
        None => UTF_8,
    };
    let (text, encoding, is_malformed) = encoding.decode(body);
    if is_malformed {
        return Err(ApiError::bad_request(format!("the body is not {}; name its charset", encoding.name())));
    }
    match media_type {
        "text/plain" => Ok((Caption::plain(text), Options::default())),
        "application/json" => parse_json(&text).map_err(json_error),
        _ => Err(unsupported("send Content-Type: text/plain or application/json")),
    }
}

fn parse_json(text: &str) -> serde_json::Result<(Caption, Options)> {
    let fields: Map<String, Value> = serde_json::from_str(text)?;
    let (options, caption): (Map<_, _>, Map<_, _>) =
        fields.into_iter().partition(|(name, _)| OPTION_NAMES.contains(&name.as_str()));
    Ok((serde_json::from_value(caption.into())?, serde_json::from_value(options.into())?))
}

/// For an unknown field, serde lists only the caption's own fields. This adds the options.
fn json_error(error: serde_json::Error) -> ApiError {
    let with_options = format!("one of `text`, `{}`", OPTION_NAMES.join("`, `"));
    ApiError::bad_request(error.to_string().replace("one of `text`", &with_options))
}

/// The index and name of the first track that has the name and the language asked for.
fn find_track(tracks: &[&CaptionTrack], options: &Options) -> Result<(usize, Name), ApiError> {
    let found = tracks.iter().position(|track| {
        options.track.as_ref().is_none_or(|name| *name == track.name)
            && options.language.as_ref().is_none_or(|language| *language == track.language)
    });
    if let Some(index) = found {
        return Ok((index, tracks[index].name.clone()));
    }
    let known: Vec<_> = tracks.iter().map(|track| format!("{} ({})", track.language, track.name)).collect();
    let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
    Err(ApiError::new(
        StatusCode::NOT_FOUND,
        format!("there is no such caption track; this channel has: {known}"),
    ))
}

impl Options {
    fn or(self, fallback: Self) -> Self {
        Self {
            duration: self.duration.or(fallback.duration),
            at: self.at.or(fallback.at),
            language: self.language.or(fallback.language),
            track: self.track.or(fallback.track),
            mode: self.mode.or(fallback.mode),
            kind: self.kind.or(fallback.kind),
        }
    }
}

impl TryFrom<Value> for StartTime {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        match unix_seconds(&value) {
            Some(seconds) if VALID_UNIX_SECONDS.contains(&seconds) => {
                let micros = (seconds * 1e6).round() as i64;
                Ok(Self(Time::from_nanos(micros * 1000)))
            }
            _ => Err("at is in seconds since 1970, or a date and time like \"2030-01-31T18:00:00Z\""),
        }
    }
}

fn unix_seconds(value: &Value) -> Option<f64> {
    let Some(text) = value.as_str() else { return value.as_f64() };
    if let Ok(seconds) = text.parse() {
        return Some(seconds);
    }
    Some(text.parse::<jiff::Timestamp>().ok()?.as_duration().as_secs_f64())
}

impl From<CaptionError> for ApiError {
    fn from(error: CaptionError) -> Self {
        let status = match error {
            CaptionError::Invalid(_) | CaptionError::StyledRollUp | CaptionError::TooFarAhead => {
                StatusCode::BAD_REQUEST
            }
            CaptionError::TooFast | CaptionError::TooManyPending => StatusCode::TOO_MANY_REQUESTS,
            CaptionError::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self::new(status, error)
    }
}
