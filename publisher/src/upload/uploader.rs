//! Puts together the jobs that one origin's protocol needs, and runs them.

use std::sync::Arc;

use moofcast_packager::Time;

use super::backfill::Backfill;
use super::client::OriginClient;
use super::composition::CompositionUploader;
use super::context::UploadContext;
use super::cursor::{Cursor, CursorStore};
use super::live::LiveUpload;
use super::manifests::ManifestUploader;
use super::protocol::UploadProtocol;
use super::protocol::cmaf_ingest::{CmafIngest, UrlForm};
use super::protocol::put::Put;
use super::retention::Retention;
use super::segment::SegmentUploader;
use super::status::{DeliveryStats, OriginStatus};
use crate::settings::{OriginSettings, Protocol};
use crate::spool::Spool;
use crate::transport::Transport;

pub(crate) struct Uploader {
    spool: Arc<Spool>,
    client: Arc<OriginClient>,
    cursor: Arc<CursorStore>,
    stats: Arc<DeliveryStats>,
    live: LiveUpload,
    backfill: Backfill,
    composition: CompositionUploader,
    manifests: Option<Arc<ManifestUploader>>,
    retention: Option<Retention>,
}

/// The parts that differ between the protocols.
struct ProtocolParts {
    protocol: Arc<dyn UploadProtocol>,
    manifests: Option<Arc<ManifestUploader>>,
    retention: Option<Retention>,
}

impl Uploader {
    pub(crate) fn new(
        context: &UploadContext,
        settings: OriginSettings,
        transport: Box<dyn Transport>,
        cursor: Cursor,
    ) -> Self {
        Self::assemble(context, settings, transport, CursorStore::new(context.state_dir.clone(), cursor))
    }

    /// An uploader that continues where this one, which has stopped, left off.
    pub(crate) fn with_new_settings(
        &self,
        context: &UploadContext,
        settings: OriginSettings,
        transport: Box<dyn Transport>,
    ) -> Self {
        let cursor = self.cursor.hand_over(&settings);
        Self::assemble(context, settings, transport, cursor)
    }

    fn assemble(
        context: &UploadContext,
        settings: OriginSettings,
        transport: Box<dyn Transport>,
        cursor: CursorStore,
    ) -> Self {
        let spool = &context.spool;
        let metrics = context.metrics.origin(&settings.name);
        let stats = Arc::new(DeliveryStats::new(metrics.clone()));
        let client = Arc::new(OriginClient::new(settings, transport, metrics, context.back_channel.clone()));
        let cursor = Arc::new(cursor);
        let ProtocolParts { protocol, manifests, retention } = ProtocolParts::new(context, &client, &cursor);
        let segments = Arc::new(SegmentUploader::new(client.clone(), protocol.clone()));
        let retention_period = retention.as_ref().map(Retention::period);
        Self {
            live: LiveUpload::new(spool, &client, &cursor, &segments, &stats, manifests.clone()),
            backfill: Backfill::new(spool, &client, &cursor, &segments, &stats, retention_period),
            composition: CompositionUploader::new(client.clone(), protocol, context.composition.clone()),
            spool: spool.clone(),
            client,
            cursor,
            stats,
            manifests,
            retention,
        }
    }

    /// Runs until its task is aborted.
    pub(crate) async fn run(self: Arc<Self>) {
        let manifests = async {
            if let Some(manifests) = &self.manifests {
                manifests.run().await;
            }
        };
        let retention = async {
            if let Some(retention) = &self.retention {
                retention.run().await;
            }
        };
        tokio::join!(
            self.live.run(),
            self.backfill.run(),
            retention,
            manifests,
            self.composition.run(),
            self.cursor.save_changes(&self.client, &self.spool),
        );
    }

    pub(crate) fn settings(&self) -> &OriginSettings {
        &self.client.settings
    }

    pub(crate) fn reload_secrets(&self) {
        self.client.transport.reload_secrets();
    }

    /// Has the init segments sent again, before each track's next segment.
    pub(crate) fn resend_init(&self) {
        self.client.health.start_new_generation();
    }

    /// Whether the origin has all that it will accept, and a restart would know it.
    pub(crate) fn is_caught_up(&self) -> bool {
        let cursor = self.cursor.get();
        self.spool.first_from(self.cursor.saved_next()).is_none()
            && !cursor.has_skipped_groups()
            && self.manifests.as_ref().is_none_or(|manifests| manifests.are_current(&cursor.window))
    }

    pub(crate) fn status(&self) -> OriginStatus {
        let health = self.client.health.snapshot();
        let metrics = &self.client.metrics;
        let cursor = self.cursor.get();
        let rejected_segments = cursor.rejected_segments();
        let is_newest_rejected = cursor.is_newest_rejected();
        let next = cursor.next;
        drop(cursor);

        let live_edge = self.spool.live_edge();
        let live_lag = self.spool.first_from(next).map_or(Time::ZERO, |group| live_edge - group.start);
        let mut error = health.error;
        if error.is_none() && rejected_segments > 0 {
            error = self.stats.last_set_aside_error();
        }
        OriginStatus {
            name: self.settings().name.clone(),
            up: health.is_up,
            backlog_seconds: metrics.backlog.get(),
            live_lag_seconds: live_lag.seconds(),
            will_not_heal: error.as_ref().is_some_and(|error| error.will_not_heal()),
            fault: error,
            refusing: is_newest_rejected,
            composition_error: self.composition.first_error(),
            refused_segments: rejected_segments,
            delivered_segments: metrics.delivered.get(),
            dropped_segments: metrics.dropped.get(),
            expired_segments: metrics.expired.get(),
            delivered_bytes: metrics.delivered_bytes.get(),
            delay_seconds: self.stats.last_latency_seconds(),
            recent: self.spool.delivery_states(&self.settings().name),
        }
    }
}

impl ProtocolParts {
    fn new(context: &UploadContext, client: &Arc<OriginClient>, cursor: &Arc<CursorStore>) -> Self {
        let cmaf_ingest = |url_form| Self {
            protocol: Arc::new(CmafIngest::new(client.clone(), url_form, context.chunk_duration)),
            manifests: None,
            retention: None,
        };
        match client.settings.protocol {
            Protocol::CmafIngest => cmaf_ingest(UrlForm::Template),
            Protocol::Streams => cmaf_ingest(UrlForm::Streams),
            Protocol::Put { window, retention } => {
                let period = retention.map(Time::from);
                let manifests =
                    Arc::new(ManifestUploader::new(client.clone(), cursor.clone(), window.into()));
                Self {
                    protocol: Arc::new(Put::new(client.clone(), cursor.clone(), period)),
                    retention: period.map(|period| {
                        Retention::new(client.clone(), cursor.clone(), manifests.clone(), period)
                    }),
                    manifests: Some(manifests),
                }
            }
        }
    }
}
