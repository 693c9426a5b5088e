//! Uploads: DASH-IF live media ingest, interface 1, in both URL forms.

use std::io::Read;

use axum::body::BodyDataStream;
use bytes::Bytes;
use flate2::read::GzDecoder;
use moofcast_packager::manifest::{Announcement, ChunkedUpload};
use moofcast_packager::{Frame, Framer, Init, Name, Segment, Upload};

use crate::channel::index::Candidate;
use crate::channel::state::Media;
use crate::http_error::Refusal;
use crate::origin::Origin;
use crate::upload::body_reader::Intake;
use crate::upload::destination::Destination;
use crate::upload::segment::Incoming;
use crate::{composition::files as composition, limits};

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
            let framer = Framer::new(number.is_none(), limits::SEGMENT_BYTES);
            TrackUpload { intake, framer, channel, track, number, init: None }.run().await
        }
        Destination::Mpd => {
            let mpd = Intake::new(origin, body, limits::MANIFEST_BYTES)?.all().await?;
            if mpd.is_empty() {
                return Ok(());
            }
            let mpd = unzipped(mpd)?;
            let announcement = Announcement::parse(&mpd)?;
            let chunked = ChunkedUpload::parse(&mpd);
            origin
                .write(origin.channel_or_new(channel)?, move |channel| {
                    channel.announce(announcement, chunked)
                })
                .await
        }
        Destination::Composition(path) => composition::receive(origin, channel, path, body).await,
        Destination::Ignored => Intake::new(origin, body, limits::MANIFEST_BYTES)?.all().await.map(drop),
    }
}

/// A sender may compress its MPD.
fn unzipped(mpd: Vec<u8>) -> Result<Vec<u8>, Refusal> {
    if !mpd.starts_with(b"\x1f\x8b") {
        return Ok(mpd);
    }
    let mut text = Vec::new();
    match GzDecoder::new(&mpd[..]).take(limits::MANIFEST_BYTES as u64 + 1).read_to_end(&mut text) {
        Ok(0..=limits::MANIFEST_BYTES) => Ok(text),
        Ok(_) => Err(Refusal::TooLarge(limits::MANIFEST_BYTES)),
        Err(cause) => Err(Refusal::BadRequest(format!("the MPD cannot be unzipped: {cause}"))),
    }
}

/// One segment if the URL has a number. Otherwise any run of init segments, segments and an end mark.
struct TrackUpload<'a> {
    intake: Intake<'a>,
    framer: Framer,
    channel: &'a Name,
    track: Name,
    number: Option<u64>,
    init: Option<Init>,
}

impl TrackUpload<'_> {
    async fn run(mut self) -> Result<(), Refusal> {
        // Taken now, since the init segment that follows this segment may overtake its last bytes.
        self.init = self.intake.origin.init(self.channel, &self.track);
        if self.number.is_some() {
            self.await_init().await?;
        }
        let mut usual_chunks = 0;
        loop {
            let mut object = Incoming::default();
            let has_more = self.read(&mut object).await;
            let chunks = object.whole_chunks().unwrap_or(0);
            // In a long POST only the next segment shows that one is over, and a break takes its place.
            if has_more.is_ok() || (1..=chunks).contains(&usual_chunks) {
                self.store(object).await?;
            }
            if !has_more? {
                return Ok(());
            }
            usual_chunks = chunks;
        }
    }

    /// Reads one object, and returns whether the body goes on.
    async fn read(&mut self, object: &mut Incoming) -> Result<bool, Refusal> {
        loop {
            if object.number().is_none()
                && let Some(init) = &self.init
                && let Some(number) = self.framer.number(self.number, init.track().timescale)
            {
                let origin = self.intake.origin;
                object.show(origin, origin.channel_or_new(self.channel)?, (number, &self.track), init);
            }
            match self.framer.next(self.init.as_ref())? {
                Some(Frame::Bytes(bytes)) => object.extend(&bytes),
                Some(Frame::Chunk(chunk)) => object.end_chunk(chunk),
                Some(Frame::Boundary) => return Ok(true),
                Some(Frame::NeedsInit) => self.await_init().await.map(drop)?,
                None => match self.intake.more().await? {
                    Some(more) => self.framer.push(&more),
                    None => {
                        object.extend(&self.framer.rest());
                        return Ok(false);
                    }
                },
            }
        }
    }

    async fn store(&mut self, mut object: Incoming) -> Result<(), Refusal> {
        let (origin, body) = (self.intake.origin, object.bytes());
        let size = body.len();
        if body.is_empty() && self.number.is_none() {
            return Ok(());
        }
        let Upload { init: new_init, media, ends_track } = Upload::parse(body)?;
        if new_init.as_ref().is_some_and(|init| init.bytes().len() > limits::INIT_BYTES) {
            return Err(Refusal::TooLarge(limits::INIT_BYTES));
        }
        if media.is_none() && (self.number.is_some() || new_init.is_none() && !ends_track) {
            let expected = if self.number.is_some() { "no moof" } else { "no moov, moof or mfra" };
            return Err(Refusal::BadRequest(format!("the body has {expected}")));
        }
        self.init = new_init.clone().or(self.init.take());
        let init = self.await_init().await?;
        let read_media = |bytes: Bytes| {
            Segment::parse(&init, &bytes).map(|segment| Media {
                number: object.number().unwrap_or(segment.sequence.into()),
                candidate: Candidate::of(
                    init.clone(),
                    &segment,
                    &bytes,
                    object.chunking(self.intake.is_sized),
                ),
                bytes,
            })
        };
        let media = media.map(read_media).transpose()?;
        object.complete();

        let track = self.track.clone();
        let storing = origin.write(origin.channel_or_new(self.channel)?, move |channel| {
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
        self.intake.forget(size);
        Ok(())
    }

    async fn await_init(&mut self) -> Result<Init, Refusal> {
        match &self.init {
            Some(init) => Ok(init.clone()),
            None => {
                Ok(self.init.insert(self.intake.origin.await_init(self.channel, &self.track).await?).clone())
            }
        }
    }
}
