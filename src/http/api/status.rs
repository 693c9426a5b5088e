//! What a channel says of itself: `/api/status`, `/healthz` and `/readyz`.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use moofcast_ingest::{Choice, InputStatus, Signal};
use moofcast_packager::{Kind, Name, Rendition};
use moofcast_publisher::{OriginStatus, SpoolStatus};
use serde::Serialize;

use super::Rejection;
use crate::channel::captions::TrackStatus;
use crate::channel::monitor::{self, Alarm, Event, Reading, Traffic};
use crate::channel::{Channel, Flow};
use crate::config::Link;

#[derive(Serialize)]
struct Status {
    name: Name,
    version: &'static str,
    time: f64,
    uptime_seconds: f64,
    healthy: bool,
    ready: bool,
    state: monitor::State,
    title: &'static str,
    summary: String,
    alarms: Vec<Alarm>,
    on_air: Option<Choice>,
    pinned: Option<Choice>,
    has_slate: bool,
    needs_token: bool,
    inputs: Vec<Input>,
    signal: Signal,
    /// The number of the segment that is being made.
    segment: Option<u64>,
    tracks: Vec<Track>,
    captions: Vec<TrackStatus>,
    composition: crate::channel::composition::Status,
    spool: SpoolStatus,
    origins: Vec<Origin>,
    links: Vec<Link>,
    events: Vec<Event>,
}

#[derive(Serialize)]
struct Input {
    #[serde(flatten)]
    status: InputStatus,
    #[serde(flatten)]
    traffic: Traffic,
}

#[derive(Serialize)]
struct Track {
    name: Name,
    kind: Kind,
    codec: String,
    width: Option<u16>,
    height: Option<u16>,
    #[serde(flatten)]
    flow: Flow,
}

#[derive(Serialize)]
struct Origin {
    #[serde(flatten)]
    status: OriginStatus,
    live: bool,
    #[serde(flatten)]
    traffic: Traffic,
}

pub(super) async fn status(State(channel): State<Arc<Channel>>) -> impl IntoResponse {
    let reading = Reading::of(&channel);
    let (Reading { ingest, publisher, newest, .. }, history) = (&reading, channel.history.lock());
    let input = |status: &InputStatus| Input { traffic: history.input(status.name), status: status.clone() };
    let track = |Rendition { name, init }: &Rendition| Track {
        name: name.clone(),
        kind: init.kind(),
        codec: init.tracks().map(|track| track.codec_string()).collect::<Vec<_>>().join(","),
        width: init.track().video().map(|video| video.width),
        height: init.track().video().map(|video| video.height),
        flow: channel.pulse.flow(name),
    };
    let origin = |status: &OriginStatus| Origin {
        live: reading.reaches(status),
        traffic: history.origin(&status.name),
        status: status.clone(),
    };
    let built_in = channel.serves_itself.then(|| Link::built_in(&channel.name));
    let status = Status {
        name: channel.name.clone(),
        version: env!("CARGO_PKG_VERSION"),
        time: monitor::unix_time(),
        uptime_seconds: history.uptime().floor(),
        healthy: reading.health().is_ok(),
        ready: reading.readiness().is_ok(),
        state: reading.state(),
        title: reading.state().title(),
        summary: reading.summary(),
        alarms: history.alarms(&reading),
        on_air: ingest.on_air,
        pinned: ingest.pinned,
        has_slate: channel.has_slate,
        needs_token: channel.needs_token,
        inputs: ingest.inputs.iter().map(input).collect(),
        signal: ingest.signal.clone(),
        segment: newest.as_ref().map(|(number, _)| *number),
        tracks: newest.iter().flat_map(|(_, lineup)| &lineup.renditions).map(track).collect(),
        captions: channel.captions.status(),
        composition: channel.composer.status(channel.now()),
        spool: publisher.spool.clone(),
        origins: publisher.origins.iter().map(origin).collect(),
        links: built_in.into_iter().flatten().chain(channel.playback.lock().clone()).collect(),
        events: history.events(),
    };
    ([(header::CACHE_CONTROL, "no-store")], Json(status))
}

pub(super) async fn preview(State(channel): State<Arc<Channel>>) -> Result<impl IntoResponse, Rejection> {
    let no_picture = || Rejection(StatusCode::NOT_FOUND, "no picture is on air".to_owned());
    let headers = [(header::CONTENT_TYPE, "image/jpeg"), (header::CACHE_CONTROL, "no-store")];
    Ok((headers, channel.live.preview().ok_or_else(no_picture)?))
}

pub(super) async fn health(State(channel): State<Arc<Channel>>) -> impl IntoResponse {
    verdict(Reading::of(&channel).health())
}

pub(super) async fn readiness(State(channel): State<Arc<Channel>>) -> impl IntoResponse {
    verdict(Reading::of(&channel).readiness())
}

fn verdict(check: Result<(), &str>) -> impl IntoResponse + use<> {
    let status = if check.is_ok() { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    (status, [(header::CACHE_CONTROL, "no-store")], format!("{}\n", check.err().unwrap_or("ok")))
}
