//! Serves a track's init segments, segments and parts, and the caption files that are derived from them.

use std::io;
use std::sync::Arc;

use axum::body::Body;
use axum::http::request::Parts;
use axum::response::Response;
use bytes::Bytes;
use moofcast_common::fs::if_found;
use moofcast_packager::manifest::{ObjectHeaders, WebVttSidecar};
use moofcast_packager::{Init, Name, Segment, Time, text};

use super::file::serve_path;
use super::predicted;
use super::response::{LOW_LATENCY_CACHE_TARGET_DURATIONS, respond, with_max_age};
use crate::channel::{Channel, Snapshot};
use crate::http_error::HttpError;

const NO_SUCH_SEGMENT: HttpError = HttpError::NotFound("the origin does not hold this segment");
/// The `wvtt` sample that has no cue.
const EMPTY_SAMPLE: &[u8] = b"\0\0\0\x08vtte";
/// The `wvtt` sample that has one cue with no text.
const BLANK_CUE_SAMPLE: &[u8] = b"\0\0\0\x10vttc\0\0\0\x08payl";
/// How many segments ahead of a restarted origin's playlist the preload hints that viewers have may be.
const MAX_SEGMENTS_LOST_IN_RESTART: u8 = 2;

pub(super) struct MediaRequest<'a> {
    channel: &'a Channel,
    track: &'a Name,
    /// What follows the channel's name.
    path: &'a str,
    http: &'a Parts,
    /// Taken before any file is opened: if a number is committed in it, that number's file is final.
    snapshot: Arc<Snapshot>,
}

impl<'a> MediaRequest<'a> {
    pub(super) fn new(channel: &'a Channel, track: &'a Name, path: &'a str, http: &'a Parts) -> Self {
        Self { channel, track, path, http, snapshot: channel.snapshots.current() }
    }

    pub(super) fn newest_init(&self) -> Result<Response, HttpError> {
        let init = self.track_init().ok_or(NO_SUCH_SEGMENT)?;
        Ok(respond(self.no_store_headers(), init.bytes().clone()))
    }

    pub(super) async fn init(&self, checksum: &str) -> Result<Response, HttpError> {
        let path = self.channel.init_path(self.track, checksum);
        serve_path(path, self.immutable_headers(), &self.http.headers).await?.ok_or(NO_SUCH_SEGMENT)
    }

    pub(super) async fn segment(&self, number: u64) -> Result<Response, HttpError> {
        self.stored_or_growing(number).await?.ok_or(NO_SUCH_SEGMENT)
    }

    /// A low-latency MPD names segments before they arrive.
    pub(super) async fn low_latency_segment(&self, number: u64) -> Result<Response, HttpError> {
        predicted::wait_for_segment(self.channel, self.track, number, &self.http.uri).await?;
        if let Some(response) = self.stored_or_growing(number).await? {
            return Ok(response);
        }
        predicted::redirect_if_skipped(&self.channel.snapshots.current(), self.track, number)
            .ok_or(NO_SUCH_SEGMENT)
    }

    async fn stored_or_growing(&self, number: u64) -> Result<Option<Response>, HttpError> {
        // A segment stops growing only after its file is stored, so in this order one of the two is found.
        let growing = self.channel.growing.read(self.track, number);
        let path = self.channel.segment_path(self.track, number);
        if let Some(stored) = serve_path(path, self.segment_headers(number), &self.http.headers).await? {
            return Ok(Some(stored));
        }
        let Some(growing) = growing else { return Ok(None) };
        let response = respond(self.immutable_headers(), Body::from_stream(growing));
        // A cache may share it among its viewers, though not for long: a better copy may yet be listed.
        Ok(Some(with_max_age(response, self.snapshot.window().target_duration())))
    }

    pub(super) async fn webvtt_segment(&self, number: u64) -> Result<Response, HttpError> {
        let (init, sidecar) = self.webvtt_track()?;
        let segment = self.read_segment(number, init).await?;
        let text = sidecar.convert_parsed(&segment).map_err(io::Error::other)?;
        Ok(respond(self.segment_headers(number), text))
    }

    pub(super) async fn tx3g_cues(&self, number: u64) -> Result<Response, HttpError> {
        let init = self.track_init().ok_or(NO_SUCH_SEGMENT)?;
        let segment = self.read_segment(number, init).await?;
        let cues = text::tx3g_cues(init, &segment).map_err(io::Error::other)?;
        let cues = cues.ok_or(HttpError::NotFound("this track has no timed text"))?;
        let json = serde_json::to_vec(&cues).map_err(io::Error::other)?;
        Ok(respond(ObjectHeaders { content_type: "application/json", ..self.segment_headers(number) }, json))
    }

    pub(super) async fn part(&self, start: i64) -> Result<Response, HttpError> {
        Ok(self.part_response(self.wait_for_part(start).await?))
    }

    pub(super) async fn webvtt_part(&self, start: i64) -> Result<Response, HttpError> {
        let (init, sidecar) = self.webvtt_track()?;
        let bytes = self.wait_for_part(start).await?;
        let mut part = Segment::parse(init, &bytes).map_err(io::Error::other)?;
        let samples = &mut part.tracks[0];
        // After a part with no cue, video.js skips to a URL that is not there, and turns subtitles off.
        if samples.iter().all(|sample| sample.data == EMPTY_SAMPLE) {
            for sample in samples {
                sample.data = Bytes::from_static(BLANK_CUE_SAMPLE);
            }
        }
        Ok(self.part_response(sidecar.convert_parsed(&part).map_err(io::Error::other)?))
    }

    /// A request for a hinted part is held until the part is complete.
    async fn wait_for_part(&self, start: i64) -> Result<Bytes, HttpError> {
        let is_ready = |snapshot: &Snapshot| {
            snapshot.live_edge.part(self.track, start).is_some() || !self.may_be_hinted(snapshot, start)
        };
        let snapshot = self.channel.snapshots.wait_for(is_ready).await.ok_or(HttpError::Overdue)?;
        let part = snapshot.live_edge.part(self.track, start);
        Ok(part.ok_or(HttpError::NotFound("the origin does not hold this part"))?.bytes.clone())
    }

    /// Whether a viewer may have a preload hint for this part. After the origin's restart, the playlist
    /// is behind the hints that viewers have, until the sender has repeated its segment.
    fn may_be_hinted(&self, snapshot: &Snapshot, start: i64) -> bool {
        let Some(hint) = snapshot.preload_hint(self.track) else { return false };
        let Some(init) = snapshot.index.init(self.track) else { return false };
        let is_catching_up = self.channel.last_number_at_start.is_some_and(|at_start| {
            let caught_up = at_start + u64::from(MAX_SEGMENTS_LOST_IN_RESTART);
            snapshot.window().last_number().is_none_or(|last| last < caught_up)
        });
        let max_ahead = if is_catching_up {
            snapshot.index.target_durations(MAX_SEGMENTS_LOST_IN_RESTART.into())
        } else {
            Time::ZERO
        };
        let ahead = init.track().timescale.time(start.saturating_sub(hint));
        (Time::ZERO..=max_ahead).contains(&ahead)
    }

    fn part_response(&self, body: impl Into<Body>) -> Response {
        let max_age = self.snapshot.index.target_durations(LOW_LATENCY_CACHE_TARGET_DURATIONS);
        with_max_age(respond(self.immutable_headers(), body), max_age)
    }

    async fn read_segment(&self, number: u64, init: &Init) -> Result<Segment, HttpError> {
        if_found(self.channel.read_segment(self.track, number, init.clone()).await)?.ok_or(NO_SUCH_SEGMENT)
    }

    fn track_init(&self) -> Option<&Init> {
        self.snapshot.index.init(self.track)
    }

    fn webvtt_track(&self) -> Result<(&Init, WebVttSidecar<'_>), HttpError> {
        const NOT_WEBVTT: HttpError = HttpError::NotFound("this is not a WebVTT track");
        let init = self.track_init().ok_or(NOT_WEBVTT)?;
        Ok((init, WebVttSidecar::of(init).ok_or(NOT_WEBVTT)?))
    }

    fn immutable_headers(&self) -> ObjectHeaders {
        ObjectHeaders::for_path(self.path, self.track_init().map(Init::kind))
    }

    fn no_store_headers(&self) -> ObjectHeaders {
        ObjectHeaders { cache_control: "no-store", ..self.immutable_headers() }
    }

    /// Until a segment is committed, a better copy may replace it.
    fn segment_headers(&self, number: u64) -> ObjectHeaders {
        if self.snapshot.index.is_committed(number) {
            self.immutable_headers()
        } else {
            self.no_store_headers()
        }
    }
}
