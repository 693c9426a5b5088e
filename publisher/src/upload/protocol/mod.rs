//! The two protocols of DASH-IF Live Media Ingest, and the requests that each makes for a segment.

pub(super) mod cmaf_ingest;
pub(super) mod put;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use moofcast_packager::{Rendition, TrackSet};

use crate::spool::SpooledSegment;
use crate::transport::{RequestError, Upload};

/// Each method that sends something makes one attempt, and leaves retrying to its caller.
#[async_trait]
pub(super) trait UploadProtocol: Send + Sync {
    /// Sends what the origin must have before any live segment of these tracks, unless it has that.
    async fn announce(&self, track_set: &Arc<TrackSet>) -> Result<(), RequestError>;

    fn init_path(&self, rendition: &Rendition) -> String;

    /// How often an init segment is sent again though nothing has failed.
    fn init_resend_interval(&self) -> Option<Duration>;

    /// The origin has the init segment by now.
    async fn upload_segment(&self, segment: &SpooledSegment) -> Result<(), RequestError>;

    /// Whether a track may have a backfill request open beside its live one.
    fn allows_parallel_backfill(&self) -> bool;

    /// The uploads that follow the last segment of a presentation.
    fn end_of_stream(&self, track_set: &TrackSet) -> Vec<Upload>;

    /// Whether the origin can store and serve the composition's files.
    async fn accepts_composition(&self) -> bool;
}
