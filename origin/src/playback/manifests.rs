//! Manifests for viewers, and the clock that they refer to.

use std::io::Write;
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use axum::extract::Query;
use axum::http::header::{self, HeaderMap, HeaderValue};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use flate2::Compression;
use flate2::write::GzEncoder;
use moofcast_packager::manifest::{
    self, Edge, Listing, MASTER_PLAYLIST, MEDIA_PLAYLIST, MPD, Object, Reload,
};
use moofcast_packager::{Name, Time};
use serde::Deserialize;

use crate::channel::snapshot::View;
use crate::channel::state::{self as channel, Channel};
use crate::http_error::Refusal;
use crate::origin::Origin;
use crate::playback::media::{cache_for, respond};
use crate::upload::destination::CLOCK;

const NOTHING_LISTED: Refusal = Refusal::NotFound("nothing is listed here yet");

pub struct Manifest {
    text: Bytes,
    gzipped: OnceLock<Bytes>,
}

/// What a track's playlist lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Playlist {
    Segments,
    Keyframes,
}

impl Playlist {
    pub fn write(self, edge: &Edge, listing: &Listing, track: &Name) -> Option<String> {
        match self {
            Self::Segments => edge.media_playlist(listing, track),
            Self::Keyframes => edge.iframe_playlist(listing, track),
        }
    }
}

/// HLS's delivery directives.
#[derive(Deserialize)]
struct Directives {
    #[serde(rename = "_HLS_msn")]
    sequence: Option<u64>,
    #[serde(rename = "_HLS_part")]
    part: Option<u64>,
}

pub fn clock(channel: Option<&Channel>) -> Response {
    let time = channel.map_or_else(now, |channel| channel.views.time());
    respond(Object { content_type: "text/plain; charset=utf-8", cache_control: "no-store" }, time.to_utc())
}

pub fn mpd(origin: &Origin, channel: &Channel, request: &Parts) -> Result<Response, Refusal> {
    let view = channel.views.current();
    let edge = if origin.settings.low_latency { &view.edge } else { &Edge::default() };
    let text = edge.mpd(
        view.ledger.listing(),
        channel.views.time(),
        clock_url(channel, &request.headers).as_deref(),
    );
    Ok(Manifest::new(text.ok_or(NOTHING_LISTED)?).response(MPD, request))
}

pub fn master_playlist(channel: &Channel, request: &Parts) -> Result<Response, Refusal> {
    let text = manifest::master_playlist(channel.ledger().listing()).ok_or(NOTHING_LISTED)?;
    Ok(Manifest::new(text).response(MASTER_PLAYLIST, request))
}

pub async fn media_playlist(
    origin: &Origin,
    channel: &Channel,
    (track, kind): (&Name, Playlist),
    request: &Parts,
) -> Result<Response, Refusal> {
    let view = channel.views.current();
    let answer = |playlist: Option<Arc<Manifest>>| {
        Ok(playlist.ok_or(NOTHING_LISTED)?.response(MEDIA_PLAYLIST, request))
    };
    if !origin.settings.low_latency {
        let text = kind.write(&Edge::default(), view.ledger.listing(), track);
        return answer(text.map(Manifest::new).map(Arc::new));
    }
    let bad = |cause: &str| Refusal::BadRequest(cause.to_owned());
    let directives =
        Query::try_from_uri(&request.uri).map_err(|_| bad("_HLS_msn and _HLS_part are whole numbers"));
    let (sequence, part) = match directives?.0 {
        _ if view.ledger.listing().has_ended() || view.ledger.init(track).is_none() => {
            return answer(view.playlist(track, kind));
        }
        Directives { sequence: Some(sequence), .. } if kind == Playlist::Keyframes => (sequence, None),
        Directives { sequence: Some(sequence), part } => (sequence, part),
        Directives { part: Some(_), .. } => return Err(bad("_HLS_part needs _HLS_msn")),
        Directives { .. } => return answer(view.playlist(track, kind)),
    };
    let judge = |view: &View| view.edge.reload(view.ledger.listing(), track, sequence, part);
    if judge(&view) == Reload::TooFarAhead {
        return Err(bad("that is too far beyond the end of the playlist"));
    }
    drop(view);
    tokio::select! {
        biased;
        view = channel.views.hold_until(|view| judge(view) == Reload::Answer) => {
            let view = view.ok_or(Refusal::Overdue)?;
            // Each such URL is asked for once, by all viewers together, so a cache may keep it long. But
            // video.js asks again if the answer ends with a whole segment, and would stall on a copy.
            let reaches = |sequence, part| view.edge.reload(view.ledger.listing(), track, sequence, part) == Reload::Answer;
            let ends_whole = part.is_some() && reaches(sequence, None) && !reaches(sequence.saturating_add(1), Some(0));
            Ok(cache_for(if ends_whole { 0 } else { 6 }, &view, answer(view.playlist(track, kind))?))
        }
        view = standstill(channel, track), if part.is_some() => Ok(cache_for(0, &view, answer(view.playlist(track, kind))?)),
    }
}

/// Returns when a track's parts have stopped coming. hls.js gives up on a request for a part after
/// 0.8 target durations or three parts, and on the stream if that befalls three playlists together.
/// An unchanged playlist, against the rule, is what carries it through a restart of the sender.
async fn standstill(channel: &Channel, track: &Name) -> Arc<View> {
    let hint = |view: &View| view.edge.hint(view.ledger.listing(), track);
    let mut view = channel.views.current();
    loop {
        let part_target = view.ledger.part_target().unwrap_or_default();
        let mut patience = view.ledger.listing().target_duration().scaled(3, 5).max(part_target.scaled(5, 2));
        // Just after a restart, the request has already waited in the socket's queue.
        if channel.listed_at_start.is_some() && channel::now() - channel.opened_at < patience.as_duration() {
            patience = patience.scaled(1, 4);
        }
        let before = hint(&view);
        tokio::time::sleep(patience.as_duration()).await;
        view = channel.views.current();
        if before.is_some() && hint(&view) == before {
            return view;
        }
    }
}

impl Manifest {
    pub fn new(text: String) -> Self {
        Self { text: text.into(), gzipped: OnceLock::new() }
    }

    fn response(&self, path: &str, request: &Parts) -> Response {
        let gzipped = accepts_gzip(&request.headers).then(|| self.gzipped.get_or_init(|| gzip(&self.text)));
        let body = respond(Object::at(path, None), gzipped.unwrap_or(&self.text).clone());
        let encoding = gzipped.map(|_| [(header::CONTENT_ENCODING, "gzip")]);
        ([(header::VARY, "Accept-Encoding")], encoding, body).into_response()
    }
}

fn gzip(text: &[u8]) -> Bytes {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text).and_then(|()| encoder.finish()).expect("writing to memory cannot fail").into()
}

fn accepts_gzip(headers: &HeaderMap) -> bool {
    let lists = headers.get_all(header::ACCEPT_ENCODING).iter().filter_map(|list| list.to_str().ok());
    lists.flat_map(|list| list.split(',')).any(|coding| {
        let (name, weight) = coding.split_once(';').unwrap_or((coding, ""));
        let weight = weight.trim().strip_prefix("q=").and_then(|weight| weight.parse::<f32>().ok());
        name.trim().eq_ignore_ascii_case("gzip") && weight != Some(0.0)
    })
}

/// In full, since dash.js would resolve a relative one against its page. Caches keep hosts apart.
fn clock_url(channel: &Channel, headers: &HeaderMap) -> Option<String> {
    let host: Authority = headers.get(header::HOST)?.as_bytes().try_into().ok()?;
    let is_secure = headers.get("x-forwarded-proto") == Some(&HeaderValue::from_static("https"));
    Some(format!("{}://{host}/{}/{CLOCK}", if is_secure { "https" } else { "http" }, channel.name))
}

pub fn now() -> Time {
    SystemTime::now().into()
}
