//! What a channel says of itself: `/api/status`, `/healthz` and `/readyz`.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use moofcast_ingest::Choice;
use moofcast_packager::{Kind, Name, Rendition};
use serde::Serialize;

use super::Rejection;
use crate::channel::Channel;

/// A channel that is on air and has encoded nothing for this long is stuck.
const STUCK_AFTER: Duration = Duration::from_secs(5);
/// With more segments than this waiting, what reaches an origin is not the live programme.
const MOST_SEGMENTS_BEHIND: f64 = 3.0;

#[derive(Serialize)]
struct Status {
    name: Name,
    version: &'static str,
    healthy: bool,
    ready: bool,
    alarms: Vec<Alarm>,
    /// The number of the segment that is being made.
    segment: Option<u64>,
    tracks: Vec<Track>,
    #[serde(flatten)]
    ingest: moofcast_ingest::Status,
    #[serde(flatten)]
    publisher: moofcast_publisher::Status,
}

#[derive(Serialize)]
struct Alarm {
    kind: &'static str,
    message: String,
}

#[derive(Serialize)]
struct Track {
    name: Name,
    kind: Kind,
}

pub(super) async fn status(State(channel): State<Arc<Channel>>) -> impl IntoResponse {
    let (ingest, publisher, newest) =
        (channel.live.status(), channel.publisher.status(), channel.pulse.newest());
    let renditions = newest.iter().flat_map(|(_, lineup)| &lineup.renditions);
    let status = Status {
        name: channel.name.clone(),
        version: env!("CARGO_PKG_VERSION"),
        healthy: check_health(&channel).is_ok(),
        ready: check_readiness(&channel).is_ok(),
        alarms: alarms(&channel, &ingest, &publisher),
        segment: newest.as_ref().map(|(number, _)| *number),
        tracks: renditions
            .map(|Rendition { name, init }| Track { name: name.clone(), kind: init.kind() })
            .collect(),
        ingest,
        publisher,
    };
    ([(header::CACHE_CONTROL, "no-store")], Json(status))
}

pub(super) async fn preview(State(channel): State<Arc<Channel>>) -> Result<impl IntoResponse, Rejection> {
    let no_picture = || Rejection(StatusCode::NOT_FOUND, "no picture is on air".to_owned());
    let headers = [(header::CONTENT_TYPE, "image/jpeg"), (header::CACHE_CONTROL, "no-store")];
    Ok((headers, channel.live.preview().ok_or_else(no_picture)?))
}

pub(super) async fn health(State(channel): State<Arc<Channel>>) -> impl IntoResponse {
    verdict(check_health(&channel))
}

pub(super) async fn readiness(State(channel): State<Arc<Channel>>) -> impl IntoResponse {
    verdict(check_readiness(&channel))
}

fn verdict(check: Result<(), &str>) -> impl IntoResponse + use<> {
    let status = if check.is_ok() { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    (status, [(header::CACHE_CONTROL, "no-store")], format!("{}\n", check.err().unwrap_or("ok")))
}

/// A channel that waits for its input is healthy: a restart would not bring the input.
fn check_health(channel: &Channel) -> Result<(), &'static str> {
    let is_idle = channel.pulse.since_last_sample().is_some_and(|idle| idle > STUCK_AFTER);
    if is_idle && channel.live.status().on_air.is_some() {
        Err("the pipeline has stopped moving")
    } else {
        Ok(())
    }
}

fn check_readiness(channel: &Channel) -> Result<(), &'static str> {
    check_health(channel)?;
    let (_, lineup) = match channel.live.status().on_air {
        Some(Choice::Slate) => return Err("the slate is on air"),
        on_air => on_air.and(channel.pulse.newest()).ok_or("there is no input")?,
    };
    let most_behind = MOST_SEGMENTS_BEHIND * lineup.max_segment.seconds();
    let origins = channel.publisher.status().origins;
    let is_reached =
        origins.iter().any(|origin| origin.up && !origin.refusing && origin.live_lag_seconds <= most_behind);
    if is_reached { Ok(()) } else { Err("no origin is taking the live programme") }
}

fn alarms(
    channel: &Channel,
    ingest: &moofcast_ingest::Status,
    publisher: &moofcast_publisher::Status,
) -> Vec<Alarm> {
    let mut alarms = Vec::new();
    let mut raise =
        |kind, message: Option<String>| alarms.extend(message.map(|message| Alarm { kind, message }));
    raise("stuck", check_health(channel).err().map(str::to_owned));
    raise("slate", (ingest.on_air == Some(Choice::Slate)).then(|| "the slate is on air".to_owned()));
    for input in ingest.inputs.iter().filter(|input| !input.up || input.error.is_some()) {
        raise(
            "input",
            Some(format!("input {}: {}", input.name, input.error.as_deref().unwrap_or("no signal"))),
        );
    }
    for alarm in &ingest.signal.alarms {
        raise(alarm.kind.name(), Some(alarm.to_string()));
    }
    for origin in &publisher.origins {
        raise("origin", origin.fault.as_ref().map(|fault| format!("origin {}: {fault}", origin.name)));
    }
    raise("spool_disk", publisher.spool.disk_error.clone());
    raise("long_segment", channel.pulse.long_segment_alarm());
    let behind = |seconds| format!("the machine's clock is {seconds:.0} s behind the channel's time");
    raise("clock", ingest.clock_behind.map(|time| behind(time.seconds())));
    alarms
}
