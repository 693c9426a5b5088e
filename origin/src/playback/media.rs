//! What viewers get below a channel.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use axum::body::Body;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use moofcast_packager::manifest::Object;
use moofcast_packager::{Format, Init, Name, Segment, Time, text, webvtt_file};

use crate::channel::index::Ledger;
use crate::channel::snapshot::View;
use crate::channel::state::Channel;
use crate::http_error::Refusal;
use crate::origin::Origin;
use crate::store::if_found;
use crate::upload::destination::Resource;
use crate::{j124, playback::file as download, playback::manifests, playback::predicted as foretold};

const NO_SUCH_SEGMENT: Refusal = Refusal::NotFound("the origin does not hold this segment");
/// `wvtt` samples: one that shows nothing, and one that shows a cue with no text.
const NO_CUE: &[u8] = b"\0\0\0\x08vtte";
const BLANK_CUE: &[u8] = b"\0\0\0\x10vttc\0\0\0\x08payl";

/// `path` is what follows the channel's name.
pub async fn get(
    origin: &Origin,
    channel: Arc<Channel>,
    path: &str,
    request: &Parts,
) -> Result<Response, Refusal> {
    let resource = Resource::parse(path).ok_or(Refusal::NotFound("a channel has no such object"))?;
    j124::check_channel(&channel)?;
    // Taken before any file is opened: if this ledger calls a number settled, its file is final.
    let view = channel.views.current();
    let ledger = &view.ledger;
    let object = |track: &Name| Object::at(path, ledger.init(track).map(Init::kind));
    let changing = |object| Object { cache_control: "no-store", ..object };
    let segment =
        |track, number| if ledger.is_settled(number) { object(track) } else { changing(object(track)) };

    match &resource {
        Resource::Mpd => manifests::mpd(origin, &channel, request),
        Resource::MasterPlaylist => manifests::master_playlist(&channel, request),
        Resource::MediaPlaylist(track, kind) => {
            manifests::media_playlist(origin, &channel, (track, *kind), request).await
        }
        Resource::CurrentInit(track) => {
            let init = ledger.init(track).ok_or(NO_SUCH_SEGMENT)?;
            Ok(respond(changing(object(track)), init.bytes().clone()))
        }
        Resource::Init(track, checksum) => {
            file(channel.init_path(track, checksum), object(track), request).await?.ok_or(NO_SUCH_SEGMENT)
        }
        Resource::Segment(track, number) => {
            let foretells = origin.settings.low_latency;
            if foretells {
                foretold::wait(&channel, track, *number, request).await?;
            }
            // An arrival ends after its file is placed, so in this order one of them is found.
            let arriving = channel.arrivals.follow(*number, track);
            let stored = file(channel.segment_path(track, *number), segment(track, *number), request).await?;
            // A cache may share it among its viewers, though not for long: a better copy may yet be listed.
            let growing = |body| cache_for(1, &view, respond(object(track), Body::from_stream(body)));
            match stored.or_else(|| arriving.map(growing)) {
                Some(response) => Ok(response),
                None if foretells => {
                    foretold::stand_in(&channel.views.current(), track, *number).ok_or(NO_SUCH_SEGMENT)
                }
                None => Err(NO_SUCH_SEGMENT),
            }
        }
        Resource::WebVtt(track, number) => {
            let init = text_init(ledger, track)?;
            let stored = if_found(channel.segment(track, *number, init.clone()).await)?;
            Ok(respond(segment(track, *number), webvtt(&stored.ok_or(NO_SUCH_SEGMENT)?, init)?))
        }
        Resource::Drawn(track, number) => {
            let init = ledger.init(track).ok_or(NO_SUCH_SEGMENT)?;
            let stored = if_found(channel.segment(track, *number, init.clone()).await)?;
            let drawn = text::drawn(init, &stored.ok_or(NO_SUCH_SEGMENT)?).map_err(io::Error::other)?;
            let json = serde_json::to_vec(&drawn.ok_or(Refusal::NotFound("this track has no timed text"))?);
            let object = Object { content_type: "application/json", ..segment(track, *number) };
            Ok(respond(object, json.map_err(io::Error::other)?))
        }
        Resource::Part(track, start) => {
            Ok(cache_for(6, &view, respond(object(track), part(&channel, track, *start).await?)))
        }
        Resource::WebVttPart(track, start) => {
            let init = text_init(ledger, track)?;
            let mut chunks =
                Segment::parse(init, &part(&channel, track, *start).await?).map_err(io::Error::other)?;
            // After a part with no cue, video.js skips to a URL that is not there, and turns subtitles off.
            if chunks.tracks[0].iter().all(|sample| sample.data == NO_CUE) {
                chunks.tracks[0].iter_mut().for_each(|sample| sample.data = Bytes::from_static(BLANK_CUE));
            }
            Ok(cache_for(6, &view, respond(object(track), webvtt(&chunks, init)?)))
        }
    }
}

/// A hinted part is sent only when it is whole. After a restart of the origin, the playlist is behind
/// the hints that viewers have, until the sender has repeated its segment.
async fn part(channel: &Channel, track: &Name, start: i64) -> Result<Bytes, Refusal> {
    let is_decided = |View { edge, ledger, .. }: &View| {
        let Some((hint, init)) = edge.hint(ledger.listing(), track).zip(ledger.init(track)) else {
            return true;
        };
        let ahead = init.track().timescale.time(start.saturating_sub(hint));
        let has_restarted = ledger.listing().last_number() < channel.listed_at_start.map(|number| number + 2);
        let reach = if has_restarted { ledger.listing().target_duration().scaled(2, 1) } else { Time::ZERO };
        edge.part(track, start).is_some() || !(Time::ZERO..=reach).contains(&ahead)
    };
    let view = channel.views.hold_until(is_decided).await.ok_or(Refusal::Overdue)?;
    let part = view.edge.part(track, start).ok_or(Refusal::NotFound("the origin does not hold this part"))?;
    Ok(part.bytes.clone())
}

fn text_init<'a>(ledger: &'a Ledger, track: &Name) -> Result<&'a Init, Refusal> {
    let init = ledger.init(track).filter(|init| matches!(init.track().format, Format::WebVtt(_)));
    init.ok_or(Refusal::NotFound("this is not a WebVTT track"))
}

fn webvtt(segment: &Segment, init: &Init) -> io::Result<String> {
    webvtt_file(&segment.tracks[0], init.track().timescale).map_err(io::Error::other)
}

/// Whole, or the range that an I-frame playlist names.
async fn file(path: PathBuf, object: Object, request: &Parts) -> Result<Option<Response>, Refusal> {
    let Some(file) = if_found(tokio::fs::File::open(path).await)? else { return Ok(None) };
    let metadata = file.metadata().await?;
    download::serve(file.into_std().await, &metadata, metadata.len(), object, &request.headers).map(Some)
}

pub fn respond(object: Object, body: impl Into<Body>) -> Response {
    ([(CONTENT_TYPE, object.content_type), (CACHE_CONTROL, object.cache_control)], body.into())
        .into_response()
}

/// Lets caches keep a response for so many target durations.
pub fn cache_for(targets: i64, view: &View, response: Response) -> Response {
    let lifetime = view.ledger.listing().target_duration().scaled(targets, 1).as_duration();
    ([(CACHE_CONTROL, format!("max-age={}", lifetime.as_secs()))], response).into_response()
}
