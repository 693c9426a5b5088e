//! Manifests and segments for viewers.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

use axum::body::Body;
use axum::http::header::{CACHE_CONTROL, CONTENT_LENGTH, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use moofcast_packager::manifest::{self, Naming, Object};
use moofcast_packager::{Format, Init, Name, webvtt_file};
use tokio_util::io::ReaderStream;

use crate::address::Resource;
use crate::channel::Channel;
use crate::origin::Origin;
use crate::refusal::Refusal;
use crate::store::if_found;
use crate::{limits, live};

const NOTHING_LISTED: Refusal = Refusal::NotFound("nothing is listed here yet");
const NO_SUCH_SEGMENT: Refusal = Refusal::NotFound("the origin does not hold this segment");

/// `path` is what follows the channel's name.
pub async fn get(origin: &Origin, channel: Arc<Channel>, path: &str) -> Result<Response, Refusal> {
    let resource = Resource::parse(path).ok_or(Refusal::NotFound("a channel has no such object"))?;
    // Taken before any file is opened: if this ledger calls a number settled, its file is final.
    let ledger = channel.ledger();
    let (listing, naming) = (ledger.listing(), Naming::default());
    let object = |track: &Name| Object::at(path, ledger.init(track).map(Init::kind));
    let changing = |object| Object { cache_control: "no-store", ..object };
    let segment =
        |track, number| if ledger.is_settled(number) { object(track) } else { changing(object(track)) };
    let manifest = |text: Option<String>| Ok(respond(Object::at(path, None), text.ok_or(NOTHING_LISTED)?));

    match &resource {
        Resource::Mpd => {
            let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            manifest(manifest::mpd(listing, naming, now.into()))
        }
        Resource::MasterPlaylist => manifest(manifest::master_playlist(listing)),
        Resource::MediaPlaylist(track) => manifest(manifest::media_playlist(listing, track, naming)),
        Resource::Live => live::stream(origin, channel),
        Resource::CurrentInit(track) => {
            let init = ledger.init(track).ok_or(NO_SUCH_SEGMENT)?;
            Ok(respond(changing(object(track)), init.bytes().clone()))
        }
        Resource::Init(track, checksum) => {
            file(channel.init_path(track, checksum), object(track)).await?.ok_or(NO_SUCH_SEGMENT)
        }
        Resource::Segment(track, number) => {
            // An arrival ends after its file is placed, so in this order one of them is found.
            let arriving = channel.arrivals.follow(*number, track);
            let stored = file(channel.segment_path(track, *number), segment(track, *number)).await?;
            let growing = || Some(respond(changing(object(track)), Body::from_stream(arriving?)));
            stored.or_else(growing).ok_or(NO_SUCH_SEGMENT)
        }
        Resource::WebVtt(track, number) => {
            let init = ledger.init(track).filter(|init| init.track().format == Format::WebVtt);
            let init = init.ok_or(Refusal::NotFound("this is not a WebVTT track"))?;
            let stored =
                if_found(channel.segment(track, *number, init.clone()).await)?.ok_or(NO_SUCH_SEGMENT)?;
            let text =
                webvtt_file(&stored.tracks[0], init.track().timescale).map_err(std::io::Error::other)?;
            Ok(respond(segment(track, *number), text))
        }
    }
}

async fn file(path: PathBuf, object: Object) -> Result<Option<Response>, Refusal> {
    let Some(file) = if_found(tokio::fs::File::open(path).await)? else { return Ok(None) };
    let length = file.metadata().await?.len();
    let mut response =
        respond(object, Body::from_stream(ReaderStream::with_capacity(file, limits::READ_BYTES)));
    response.headers_mut().insert(CONTENT_LENGTH, length.into());
    Ok(Some(response))
}

fn respond(object: Object, body: impl Into<Body>) -> Response {
    ([(CONTENT_TYPE, object.content_type), (CACHE_CONTROL, object.cache_control)], body.into())
        .into_response()
}
