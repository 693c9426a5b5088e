//! DASH-IF interface 2, also for WebDAV, S3 and folders: the origin stores the files that it is given.
//!
//! With this protocol the uploader also runs the `manifests` and `retention` jobs.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use moofcast_packager::manifest::WebVttSidecar;
use moofcast_packager::{Rendition, Time, TrackSet};

use super::UploadProtocol;
use crate::spool::{GroupHeader, SpooledSegment};
use crate::transport::{Body, FailureCause, RequestError, Upload};
use crate::upload::client::OriginClient;
use crate::upload::cursor::CursorStore;

/// An origin that has lost its files says nothing, so init segments are sent again this often.
const INIT_RESEND_INTERVAL: Duration = Duration::from_secs(60);

pub(crate) struct Put {
    client: Arc<OriginClient>,
    cursor: Arc<CursorStore>,
    retention: Option<Time>,
}

impl Put {
    pub(crate) fn new(client: Arc<OriginClient>, cursor: Arc<CursorStore>, retention: Option<Time>) -> Self {
        Self { client, cursor, retention }
    }

    /// Records that the origin may come to hold some of a group, which retention must then delete.
    fn add_to_inventory(&self, header: &GroupHeader) {
        let Some(retention) = self.retention else { return };
        if self.cursor.get().inventory.contains(header.number) {
            return;
        }
        let settings = &self.client.settings;
        let renditions = settings.renditions(&header.track_set);
        self.cursor.update(|cursor| cursor.inventory.add(header, &renditions, settings.naming, retention));
    }

    /// Uploads a file of `segment`. After a power cut the origin may hold a longer copy than the spool
    /// does, and then keeps it.
    async fn store(&self, segment: &SpooledSegment, upload: &Upload) -> Result<(), RequestError> {
        if segment.group.is_salvaged {
            match self.client.exists(&upload.path).await {
                Ok(true) => return Ok(()),
                Err(error) if error.cause.is_outage() => return Err(error),
                // S3 answers 403 for a missing object, unless we may list the bucket.
                Ok(false) | Err(_) => {}
            }
        }
        self.client.upload_media(upload, segment.rendition()).await
    }
}

#[async_trait]
impl UploadProtocol for Put {
    async fn announce(&self, _: &Arc<TrackSet>) -> Result<(), RequestError> {
        Ok(())
    }

    fn init_path(&self, Rendition { name, init }: &Rendition) -> String {
        format!("{name}/{}", self.client.settings.naming.init_file(init))
    }

    fn init_resend_interval(&self) -> Option<Duration> {
        Some(INIT_RESEND_INTERVAL)
    }

    async fn upload_segment(&self, segment: &SpooledSegment) -> Result<(), RequestError> {
        let Rendition { name, init } = segment.rendition();
        let naming = self.client.settings.naming;
        self.add_to_inventory(&segment.group.header);
        let path = format!("{name}/{}", naming.segment_file(segment.number(), init.kind()));
        let upload = Upload::of_segment(path, segment);
        self.store(segment, &upload).await?;

        if let Some(sidecar) = WebVttSidecar::of(init) {
            let bytes = upload.body.read_to_end().await.concat().into();
            let text = sidecar.convert(&bytes).map_err(|error| {
                RequestError::new(FailureCause::Refused, format!("cannot make WebVTT: {error}"))
            })?;
            let path = sidecar.path(naming, name, segment.number());
            self.store(segment, &Upload::new(path, Some(init.kind()), Body::from_bytes(text))).await?;
        }
        Ok(())
    }

    fn allows_parallel_backfill(&self) -> bool {
        true
    }

    /// The manifests signal the end.
    fn end_of_stream(&self, _: &TrackSet) -> Vec<Upload> {
        Vec::new()
    }

    async fn accepts_composition(&self) -> bool {
        true
    }
}
