//! Uploads: DASH-IF live media ingest, interface 1, in both URL forms.

use axum::body::{BodyDataStream, HttpBody};
use bytes::{Buf, Bytes};
use futures_util::StreamExt;
use moofcast_packager::manifest::Announcement;
use moofcast_packager::{Name, Segment, Upload};
use tokio::sync::SemaphorePermit;
use tokio::time::{Instant, timeout_at};

use crate::address::Destination;
use crate::arrival::Arrival;
use crate::channel::Media;
use crate::ledger::Candidate;
use crate::limits;
use crate::origin::Origin;
use crate::refusal::Refusal;

/// Returns once what was sent is on disk. An empty body is a probe, and changes nothing.
pub async fn upload(
    origin: &Origin,
    channel: &Name,
    destination: Destination,
    body: &mut BodyDataStream,
) -> Result<(), Refusal> {
    match destination {
        Destination::Track { track, number } => {
            let intake = Intake::new(origin, body, limits::SEGMENT_BYTES)?;
            upload_to_track(intake, channel, track, number).await
        }
        Destination::Mpd => {
            let mpd = Intake::new(origin, body, limits::MANIFEST_BYTES)?.read(|_| ()).await?;
            if mpd.is_empty() {
                return Ok(());
            }
            let announcement = Announcement::parse(&mpd)?;
            origin.write(origin.channel_or_new(channel)?, |channel| channel.announce(announcement)).await
        }
        Destination::Ignored => {
            Intake::new(origin, body, limits::MANIFEST_BYTES)?.read(|_| ()).await.map(drop)
        }
    }
}

async fn upload_to_track(
    mut intake: Intake<'_>,
    channel: &Name,
    track: Name,
    number: Option<u64>,
) -> Result<(), Refusal> {
    let origin = intake.origin;
    // Taken now, since the init segment that follows this segment may overtake its last bytes.
    let init = match number {
        Some(_) => Some(origin.await_init(channel, &track).await?),
        None => origin.init(channel, &track),
    };
    let mut unshown = init.as_ref().and_then(|_| origin.channel(channel));
    let show_to_readers = |arrival: &Arrival| {
        if let Some(channel) = &unshown
            && let Some(number) = number.or_else(|| arrival.peek(leading_number))
        {
            channel.arrivals.add(number, &track, arrival);
            unshown = None;
        }
    };
    let body = intake.read(show_to_readers).await?;
    if body.is_empty() && number.is_none() {
        return Ok(());
    }

    let Upload { init: new_init, media, ends_track } = Upload::parse(body)?;
    if new_init.as_ref().is_some_and(|init| init.bytes().len() > limits::INIT_BYTES) {
        return Err(Refusal::TooLarge(limits::INIT_BYTES));
    }
    if media.is_none() && (number.is_some() || new_init.is_none() && !ends_track) {
        let expected = if number.is_some() { "no moof" } else { "no moov, moof or mfra" };
        return Err(Refusal::BadRequest(format!("the body has {expected}")));
    }
    let init = match new_init.clone().or(init) {
        Some(init) => init,
        None => origin.await_init(channel, &track).await?,
    };
    let read_media = |bytes: Bytes| {
        Segment::parse(&init, &bytes).map(|segment| Media {
            number: number.unwrap_or(segment.sequence.into()),
            candidate: Candidate::of(init.clone(), &segment),
            bytes,
        })
    };
    let media = media.map(read_media).transpose()?;

    let storing = origin.write(origin.channel_or_new(channel)?, move |channel| {
        if let Some(init) = new_init {
            channel.put_init(&track, init)?;
        }
        match media {
            Some(media) => channel.put_segment(&track, media, ends_track),
            None if ends_track => channel.end_track(&track),
            None => Ok(()),
        }
    });
    storing.await?;
    intake.arrival.complete();
    Ok(())
}

/// The sequence number in the first `moof`, once it has come, if only small boxes precede it.
fn leading_number(body: &[u8]) -> Option<u64> {
    let mut rest = &body[..body.len().min(4096)];
    loop {
        let size = rest.get(..4)?.get_u32() as usize;
        match rest.get(4..8)? {
            b"moof" if rest.get(12..16)? == b"mfhd" => return Some(rest.get(20..24)?.get_u32().into()),
            b"moov" => return None,
            _ => rest = rest.get(size.max(8)..)?,
        }
    }
}

/// Reads one body into memory, within the limits on time, size and the origin's memory.
struct Intake<'a> {
    origin: &'a Origin,
    body: &'a mut BodyDataStream,
    most_bytes: usize,
    arrival: Arrival,
    /// One permit for each byte held.
    memory: SemaphorePermit<'a>,
    _slot: SemaphorePermit<'a>,
}

impl<'a> Intake<'a> {
    fn new(origin: &'a Origin, body: &'a mut BodyDataStream, most_bytes: usize) -> Result<Self, Refusal> {
        if HttpBody::size_hint(body).lower() > most_bytes as u64 {
            return Err(Refusal::TooLarge(most_bytes));
        }
        let _slot = origin.uploads.try_acquire().map_err(|_| Refusal::Busy("uploads"))?;
        Ok(Self { origin, body, most_bytes, arrival: Arrival::default(), memory: reserve(origin, 0)?, _slot })
    }

    /// Calls `on_growth` at the start, and whenever more has come.
    async fn read(&mut self, mut on_growth: impl FnMut(&Arrival)) -> Result<Bytes, Refusal> {
        let deadline = Instant::now() + limits::UPLOAD_TIME;
        loop {
            on_growth(&self.arrival);
            let next = timeout_at(deadline.min(Instant::now() + limits::UPLOAD_SILENCE), self.body.next());
            let Some(more) = next.await.map_err(|_| Refusal::Stalled)? else {
                return Ok(self.arrival.peek(Bytes::copy_from_slice));
            };
            let more = more.map_err(|cause| Refusal::BadRequest(format!("the upload broke off: {cause}")))?;
            if self.memory.num_permits() + more.len() > self.most_bytes {
                return Err(Refusal::TooLarge(self.most_bytes));
            }
            self.memory.merge(reserve(self.origin, more.len())?);
            self.origin.metrics.received_bytes.inc_by(more.len() as u64);
            self.arrival.extend(&more);
        }
    }
}

fn reserve(origin: &Origin, bytes: usize) -> Result<SemaphorePermit<'_>, Refusal> {
    let permit = u32::try_from(bytes).ok().and_then(|bytes| origin.upload_bytes.try_acquire_many(bytes).ok());
    permit.ok_or(Refusal::Busy("bytes in uploads"))
}
