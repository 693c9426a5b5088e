//! The server of J.124's three appendices: files on demand, from any time in them, and live.
//! It also cuts clips, and records channels.

mod clip;
mod disk;
mod live;
mod recorder;
mod recordings;
mod seek;
mod span;
mod window;

use std::sync::Arc;
use std::time::SystemTime;

use axum::body::Body;
use axum::extract::{Path, Query, State};
use axum::http::header::{ACCEPT_RANGES, CACHE_CONTROL, CONTENT_TYPE, USER_AGENT};
use axum::http::request::Parts;
use axum::http::{HeaderName, StatusCode};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{Stream, TryStreamExt, stream};
use moofcast_packager::j124::CopyGuard;
use moofcast_packager::manifest::Object;
use moofcast_packager::{Init, Time};
use serde::Deserialize;
use tokio::task::spawn_blocking;

pub use self::disk::OnDisk;
pub use self::recordings::{Recorders, Recording, keep_recording, list};
use self::span::Span;
use crate::channel::state::Channel;
use crate::http::routes::find;
use crate::http_error::Refusal;
use crate::origin::Origin;
use crate::playback::file as download;

/// Where a derived stream starts in its source, in seconds: in a file's time, or in Unix time.
const BEGIN: HeaderName = HeaderName::from_static("moofcast-begin");

#[derive(Deserialize)]
struct Transfer {
    file: String,
}

/// `/transfer.cgi`
pub async fn transfer(State(origin): State<Arc<Origin>>, request: Parts) -> Result<Response, Refusal> {
    let unnamed = |_| Refusal::BadRequest("ask for file=NAME.mp4 or file=live:CHANNEL".to_owned());
    let Query(Transfer { file: name }) = Query::try_from_uri(&request.uri).map_err(unnamed)?;
    match name.strip_prefix("live:") {
        Some(channel) => live(State(origin), Path(channel.to_owned()), request).await,
        None => file(origin, name, request).await,
    }
}

/// `/CHANNEL/live.mp4`
pub async fn live(
    State(origin): State<Arc<Origin>>,
    Path(channel): Path<String>,
    request: Parts,
) -> Result<Response, Refusal> {
    let channel = find(&origin, &channel)?;
    let has_empty_moov = is_firefox(&request);
    match Span::of(&request.uri)? {
        None => live::stream(&origin, channel, None, has_empty_moov),
        Some(span) => blocking(move || window::serve(&origin, channel, span, has_empty_moov)).await,
    }
}

/// Firefox plays no further than a `moov` that has samples, so it gets an empty one.
fn is_firefox(request: &Parts) -> bool {
    let agent = request.headers.get(USER_AGENT).and_then(|agent| agent.to_str().ok());
    agent.is_some_and(|agent| agent.contains("Firefox/"))
}

/// `/NAME.mp4`
pub async fn file(origin: Arc<Origin>, name: String, request: Parts) -> Result<Response, Refusal> {
    let span = Span::of(&request.uri)?;
    blocking(move || {
        let mut file = disk::open_public(&origin.settings.dir, &name)?;
        origin.recorders.hold_back_unfinished(&name, &mut file);
        let guard = CopyGuard::of_file(&file).map_err(Refusal::Unplayable)?;
        check_date(guard)?;
        match span {
            None => {
                // A file may be replaced, or still be growing, so a cache must ask each time.
                let cache_control = if guard == CopyGuard::None { "no-cache" } else { "no-store" };
                let object = Object { content_type: "video/mp4", cache_control };
                download::serve(file.file, &file.metadata, file.size, object, &request.headers)
            }
            Some(span) => seek::serve(&origin, &name, file, span),
        }
    })
    .await
}

/// A channel is gone in every form while its freshest J.124 fragment is listed and has expired.
pub fn check_channel(channel: &Channel) -> Result<(), Refusal> {
    let ledger = channel.ledger();
    let listed =
        ledger.fragments().freshest().filter(|last| ledger.listing().first_number() <= Some(last.number));
    listed.map_or(Ok(()), |fragment| check_date(fragment.init.rights().copy_guard))
}

fn check_date(guard: CopyGuard) -> Result<(), Refusal> {
    if guard.has_expired(now()) { Err(Refusal::Expired(guard)) } else { Ok(()) }
}

fn now() -> Time {
    SystemTime::now().into()
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
) -> Result<T, Refusal> {
    spawn_blocking(work).await.map_err(std::io::Error::from)?
}

/// A stream that is made for one viewer, a fragment at a time.
fn derived(
    init: &Init,
    begin: Option<Time>,
    fragments: impl Stream<Item = Result<Vec<Bytes>, Refusal>> + Send + 'static,
) -> Response {
    let headers =
        [(CONTENT_TYPE, init.kind().mime_type()), (CACHE_CONTROL, "no-store"), (ACCEPT_RANGES, "none")];
    let begin = begin.map(|begin| [(BEGIN, format!("{:.3}", begin.seconds()))]);
    let parts = fragments.map_ok(|parts| stream::iter(parts.into_iter().map(Ok::<_, Refusal>))).try_flatten();
    (StatusCode::OK, headers, begin, Body::from_stream(parts)).into_response()
}
