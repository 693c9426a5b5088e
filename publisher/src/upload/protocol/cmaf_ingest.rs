//! DASH-IF interface 1: CMAF tracks are posted to an origin that packages them and writes the manifests.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use moofcast_packager::composition::ENGINE_ENTRY;
use moofcast_packager::manifest::{self, Extension, MPD};
use moofcast_packager::{END_OF_TRACK, Rendition, TrackSet};
use tokio::sync::Mutex;

use super::UploadProtocol;
use crate::settings::Destination;
use crate::spool::SpooledSegment;
use crate::transport::{Body, RequestError, Upload};
use crate::upload::client::OriginClient;

pub(crate) struct CmafIngest {
    client: Arc<OriginClient>,
    url_form: UrlForm,
    chunk_duration: Option<Duration>,
    /// Locked while the MPD is sent, so that it goes once and every track waits for it.
    announced: Mutex<Option<Announced>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum UrlForm {
    /// Each segment has its own URL, from the template in an MPD that is sent first.
    Template,
    /// All of a track goes to one `Streams()` URL, and there is no MPD.
    Streams,
}

/// What the last MPD described.
#[derive(PartialEq)]
struct Announced {
    track_set: Arc<TrackSet>,
    /// The origin's health generation when the upload began.
    generation: u64,
}

impl CmafIngest {
    pub(crate) fn new(
        client: Arc<OriginClient>,
        url_form: UrlForm,
        chunk_duration: Option<Duration>,
    ) -> Self {
        Self { client, url_form, chunk_duration, announced: Mutex::default() }
    }

    fn live_mpd(&self, track_set: &TrackSet) -> String {
        let settings = &self.client.settings;
        let renditions = settings.renditions(track_set);
        let is_chunked = matches!(&settings.destination, Destination::Http(http) if http.chunked);
        if is_chunked {
            manifest::chunked_announcement(
                &renditions,
                track_set.max_segment,
                settings.naming,
                self.chunk_duration,
            )
        } else {
            let has_ended = false;
            manifest::announcement(&renditions, track_set.max_segment, settings.naming, has_ended)
        }
    }

    fn ended_mpd(&self, track_set: &TrackSet) -> String {
        let settings = &self.client.settings;
        let has_ended = true;
        manifest::announcement(
            &settings.renditions(track_set),
            track_set.max_segment,
            settings.naming,
            has_ended,
        )
    }

    fn segment_path(&self, rendition: &Rendition, number: u64) -> String {
        let Rendition { name, init } = rendition;
        match self.url_form {
            UrlForm::Template => {
                format!("{name}/{}", self.client.settings.naming.segment_file(number, init.kind()))
            }
            UrlForm::Streams => streams_path(rendition),
        }
    }
}

#[async_trait]
impl UploadProtocol for CmafIngest {
    async fn announce(&self, track_set: &Arc<TrackSet>) -> Result<(), RequestError> {
        if self.url_form == UrlForm::Streams {
            return Ok(());
        }
        let mut announced = self.announced.lock().await;
        let current = Announced { track_set: track_set.clone(), generation: self.client.health.generation() };
        if announced.as_ref() != Some(&current) {
            self.client.upload(&mpd_upload(self.live_mpd(track_set))).await?;
            *announced = Some(current);
        }
        Ok(())
    }

    fn init_path(&self, rendition: &Rendition) -> String {
        let Rendition { name, init } = rendition;
        match self.url_form {
            UrlForm::Template => {
                format!("{name}/{}", self.client.settings.naming.fixed_init_file(init.kind()))
            }
            UrlForm::Streams => streams_path(rendition),
        }
    }

    /// An origin that has lost an init segment says so, by failing the next segment.
    fn init_resend_interval(&self) -> Option<Duration> {
        None
    }

    async fn upload_segment(&self, segment: &SpooledSegment) -> Result<(), RequestError> {
        let rendition = segment.rendition();
        let upload = Upload::of_segment(self.segment_path(rendition, segment.number()), segment);
        self.client.upload_media(&upload, rendition).await
    }

    /// The origin reads a segment with the last init segment that it got, so requests must not interleave.
    fn allows_parallel_backfill(&self) -> bool {
        false
    }

    fn end_of_stream(&self, track_set: &TrackSet) -> Vec<Upload> {
        match self.url_form {
            UrlForm::Template => vec![mpd_upload(self.ended_mpd(track_set))],
            UrlForm::Streams => {
                self.client.settings.renditions(track_set).into_iter().map(end_of_track).collect()
            }
        }
    }

    /// Interface 1 has no such files. Our own origin accepts them, and is recognised by having the engine.
    async fn accepts_composition(&self) -> bool {
        self.client.transport.exists(ENGINE_ENTRY).await.unwrap_or(false)
    }
}

fn mpd_upload(mpd: String) -> Upload {
    Upload::new(MPD, None, Body::from_bytes(mpd))
}

fn end_of_track(rendition: &Rendition) -> Upload {
    Upload::new(streams_path(rendition), Some(rendition.init.kind()), Body::from_bytes(END_OF_TRACK))
}

fn streams_path(Rendition { name, init }: &Rendition) -> String {
    format!("Streams({name}.{})", Extension::Cmaf.of(init.kind()))
}
