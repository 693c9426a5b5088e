//! Stored fragments as a stream of their own: to their source's end, or as a finished file.

use std::sync::Arc;

use axum::http::HeaderValue;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_LENGTH};
use axum::response::Response;
use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use moofcast_packager::j124::{self, Outline};
use moofcast_packager::{Init, Time};
use tokio::sync::OwnedSemaphorePermit;

use super::disk::OnDisk;
use super::{blocking, derived};
use crate::http_error::Refusal;
use crate::origin::Origin;

/// Times that differ by less are one time, rounded to different ticks.
const ROUNDING: Time = Time::from_millis(1);

/// Fragments in order, each with the file that has its media. A clone goes on from the same place.
pub trait Source: Clone + Send + 'static {
    /// It blocks.
    fn next(&mut self) -> Result<Option<(Outline, Arc<OnDisk>)>, Refusal>;
}

/// One viewer's share of what reading from the disk may cost.
pub struct Seat {
    _permit: OwnedSemaphorePermit,
}

impl Seat {
    pub fn take(origin: &Origin) -> Result<Self, Refusal> {
        let permit = origin.replays.clone().try_acquire_owned();
        permit.map(|_permit| Self { _permit }).map_err(|_| Refusal::Busy("viewers of clips and past times"))
    }
}

pub fn endless(init: &Init, source: impl Source, seat: Seat) -> Result<Response, Refusal> {
    let begin = source.clone().next()?.map(|(first, _)| first.start);
    Ok(derived(init, begin, fragments(source, j124::Stream::live(init), seat)))
}

/// The whole fragments that cover the time up to `end`. Their headers are gone through first, since
/// the file starts with its duration.
pub fn until(
    end: Time,
    name: &str,
    init: &Init,
    source: impl Source,
    seat: Seat,
) -> Result<Response, Refusal> {
    let (mut plan, mut ahead, mut begin, mut count) = (j124::Stream::file(init), source.clone(), None, 0);
    while let Some((fragment, _)) = ahead.next()?
        && fragment.start + ROUNDING < end
    {
        begin.get_or_insert(fragment.start);
        plan.push(fragment.blank());
        count += 1;
    }
    let begin =
        begin.ok_or_else(|| Refusal::OutOfRange("there is nothing between those times".to_owned()))?;
    let index = plan.index();
    let length = plan.size() + index.len() as u64;

    let mut header = Some(plan.final_header());
    let media = fragments(source, j124::Stream::file(init), seat).take(count).map(move |parts| {
        let mut parts = parts?;
        if let Some(header) = header.take() {
            parts[0] = [&header[..], parts[0].get(header.len()..).unwrap_or_default()].concat().into();
        }
        Ok(parts)
    });
    let mut response = derived(init, Some(begin), media.chain(stream::iter([Ok(vec![index])])));
    let plain = name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
    let disposition = format!("attachment; filename=\"{plain}-from-{:.0}.mp4\"", begin.seconds().max(0.0));
    let headers = response.headers_mut();
    headers.insert(CONTENT_LENGTH, length.into());
    headers.insert(CONTENT_DISPOSITION, HeaderValue::try_from(disposition).expect("it is printable ASCII"));
    Ok(response)
}

/// Each is read when the viewer has taken the one before.
fn fragments(
    source: impl Source,
    stream: j124::Stream,
    seat: Seat,
) -> impl Stream<Item = Result<Vec<Bytes>, Refusal>> {
    stream::try_unfold((source, stream, seat), |(mut source, mut stream, seat)| {
        blocking(move || {
            let Some((fragment, file)) = source.next()? else { return Ok(None) };
            let parts = stream.push(fragment.load(&*file).map_err(Refusal::Unplayable)?);
            Ok(Some((parts, (source, stream, seat))))
        })
    })
}
