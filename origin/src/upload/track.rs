//! Receives one request to a track: splits its body into objects, and stores each.
//!
//! If the URL has a number, the body is one segment. Otherwise it may be a long POST: any sequence of
//! init segments and segments, and an end-of-stream mark.

use axum::body::BodyDataStream;
use bytes::Bytes;
use moofcast_packager::{Init, Name, Segment, StreamEvent, StreamParser, UploadBody};

use super::body_reader::BodyReader;
use super::context::UploadContext;
use super::segment::SegmentUpload;
use crate::channel::{PendingSegment, SegmentId, UploadedSegment};
use crate::http_error::HttpError;
use crate::limits::{MAX_INIT_BYTES, MAX_SEGMENT_BYTES};

/// Returns once all that was sent is on disk. Without a number, an empty body is a probe, and
/// changes nothing.
pub(crate) async fn receive_track(
    context: UploadContext<'_>,
    track: Name,
    url_number: Option<u64>,
    body: &mut BodyDataStream,
) -> Result<(), HttpError> {
    let reader = BodyReader::new(context.limits, body, MAX_SEGMENT_BYTES)?;
    let may_have_several_objects = url_number.is_none();
    let parser = StreamParser::new(may_have_several_objects, MAX_SEGMENT_BYTES);
    // Taken now, since a newer init segment may overtake this segment's last bytes.
    let init = context.channels.init(context.channel_name, &track);
    TrackUpload { context, reader, parser, track, url_number, init }.run().await
}

struct TrackUpload<'a> {
    context: UploadContext<'a>,
    reader: BodyReader<'a>,
    parser: StreamParser,
    track: Name,
    url_number: Option<u64>,
    /// The init segment with which the next media is parsed.
    init: Option<Init>,
}

/// What follows an object in the body.
enum AfterObject {
    AnotherObject,
    EndOfBody,
}

impl TrackUpload<'_> {
    async fn run(mut self) -> Result<(), HttpError> {
        if self.url_number.is_some() {
            self.wait_for_init().await?;
        }
        let mut previous_chunks = 0;
        loop {
            let mut upload = SegmentUpload::default();
            let result = self.read_object(&mut upload).await;
            let chunks = upload.whole_chunks().unwrap_or(0);
            match result {
                Ok(AfterObject::AnotherObject) => self.store(upload).await?,
                Ok(AfterObject::EndOfBody) => return self.store(upload).await,
                Err(error) => {
                    // In a long POST only the next segment shows that one is over. After a break, the last
                    // is taken to be complete if it has as many chunks as the one before.
                    let looks_complete = previous_chunks > 0 && chunks >= previous_chunks;
                    if looks_complete {
                        self.store(upload).await?;
                    }
                    return Err(error);
                }
            }
            previous_chunks = chunks;
        }
    }

    /// Reads one init segment, segment or end-of-stream mark into `upload`.
    async fn read_object(&mut self, upload: &mut SegmentUpload) -> Result<AfterObject, HttpError> {
        loop {
            self.publish_once_numbered(upload)?;
            match self.parser.next(self.init.as_ref())? {
                Some(StreamEvent::Bytes(bytes)) => upload.append(&bytes),
                Some(StreamEvent::Chunk(chunk)) => upload.end_chunk(chunk),
                Some(StreamEvent::Boundary) => return Ok(AfterObject::AnotherObject),
                Some(StreamEvent::NeedsInit) => {
                    self.wait_for_init().await?;
                }
                None => {
                    let Some(bytes) = self.reader.read().await? else {
                        upload.append(&self.parser.rest());
                        return Ok(AfterObject::EndOfBody);
                    };
                    self.parser.push(&bytes);
                }
            }
        }
    }

    /// Once a segment's first `moof` is parsed, its number is known, from the URL or `mfhd`, and viewers may read it.
    fn publish_once_numbered(&self, upload: &mut SegmentUpload) -> Result<(), HttpError> {
        if upload.number().is_none()
            && let Some(init) = &self.init
            && let Some(number) = self.parser.number(self.url_number, init.track().timescale)
        {
            upload.publish(self.context, SegmentId::new(number, &self.track), init)?;
        }
        Ok(())
    }

    /// `upload` is dropped only after the write, so viewers find the segment either growing or stored.
    async fn store(&mut self, mut upload: SegmentUpload) -> Result<(), HttpError> {
        let bytes = upload.copy_bytes();
        let size = bytes.len();
        if bytes.is_empty() && self.url_number.is_none() {
            return Ok(());
        }
        let body = UploadBody::parse(bytes)?;
        self.validate(&body)?;
        let UploadBody { init: new_init, media, ends_track } = body;
        if let Some(init) = &new_init {
            self.init = Some(init.clone());
        }
        let init = self.wait_for_init().await?;
        let segment = match media {
            Some(bytes) => Some(self.parse_segment(&upload, init, bytes)?),
            None => None,
        };
        upload.complete();

        let track = self.track.clone();
        let write = self.context.write(move |channel| {
            if let Some(init) = new_init {
                channel.put_init(&track, init)?;
            }
            match segment {
                Some(segment) => channel.put_segment(segment, ends_track),
                None if ends_track => channel.end_track(&track),
                None => Ok(()),
            }
        });
        write.await?;
        self.reader.finish_object(size);
        Ok(())
    }

    fn validate(&self, body: &UploadBody) -> Result<(), HttpError> {
        if body.init.as_ref().is_some_and(|init| init.bytes().len() > MAX_INIT_BYTES) {
            return Err(HttpError::TooLarge(MAX_INIT_BYTES));
        }
        if body.media.is_none() && self.url_number.is_some() {
            return Err(HttpError::bad_request("the body has no moof"));
        }
        if body.media.is_none() && body.init.is_none() && !body.ends_track {
            return Err(HttpError::bad_request("the body has no moov, moof or mfra"));
        }
        Ok(())
    }

    fn parse_segment(
        &self,
        upload: &SegmentUpload,
        init: Init,
        bytes: Bytes,
    ) -> Result<UploadedSegment, HttpError> {
        let segment = Segment::parse(&init, &bytes)?;
        let number = upload.number().unwrap_or(segment.sequence.into());
        let chunk_stats = upload.chunk_stats(self.reader.has_content_length());
        Ok(UploadedSegment {
            id: SegmentId::new(number, &self.track),
            details: PendingSegment::new(init, &segment, &bytes, chunk_stats),
            bytes,
        })
    }

    async fn wait_for_init(&mut self) -> Result<Init, HttpError> {
        if let Some(init) = &self.init {
            return Ok(init.clone());
        }
        let init = self.context.channels.wait_for_init(self.context.channel_name, &self.track).await?;
        self.init = Some(init.clone());
        Ok(init)
    }
}
