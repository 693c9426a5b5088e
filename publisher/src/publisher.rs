//! The crate's entry point: owns the spool, and one uploader for each origin.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use moofcast_backchannel::Message;
use moofcast_packager::{Name, Output, Rendition, Time, UnfinishedSegments};
use parking_lot::Mutex;
use prometheus::Registry;
use serde::Serialize;
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::back_channel::{BackChannel, FeedbackAction};
use crate::error::Error;
use crate::metrics::Metrics;
use crate::settings::{OriginSettings, SpoolLimits};
use crate::spool::{self, HighWaterMark, SpoolStatus, UnsealedGroups};
use crate::state_dir::StateDir;
use crate::transport::{self, Transport};
use crate::upload::{CompositionBundle, Cursor, OriginStatus, UploadContext, Uploader};

const DELIVERY_POLL_INTERVAL: Duration = Duration::from_millis(10);

/// Dropping it stops all work at once, as a crash would.
pub struct Publisher {
    context: UploadContext,
    /// In the order of the settings.
    uploaders: Mutex<Vec<Arc<Uploader>>>,
    /// Each uploader's task, by origin. It stays locked while the origins change.
    tasks: tokio::sync::Mutex<BTreeMap<Name, OwnedTask>>,
    _disk_writer: OwnedTask,
}

/// An origin whose certificates and secrets have been read.
pub(crate) struct OpenedOrigin {
    pub settings: OriginSettings,
    pub transport: Box<dyn Transport>,
}

/// A set of one task, which is aborted when the set is dropped.
type OwnedTask = JoinSet<()>;

#[derive(Clone, Debug, Serialize)]
pub struct PublisherStatus {
    pub spool: SpoolStatus,
    pub origins: Vec<OriginStatus>,
}

impl Publisher {
    /// Opens the spool and starts to upload its backlog. Call it within a Tokio runtime.
    pub fn start(
        state_dir: &StateDir,
        limits: SpoolLimits,
        origins: Vec<OriginSettings>,
        registry: &Registry,
    ) -> Result<Self, Error> {
        let origins = open_origins(origins)?;
        let (publisher, _) =
            Self::open(state_dir, limits, origins, UnsealedGroups::CloseShort, None, registry)?;
        Ok(publisher)
    }

    /// As [`Publisher::start`], but the newest segments stay open if a crash cut them short. The
    /// caller must publish their rest, from `Packager::resume` or `UnfinishedSegments::close`.
    /// `chunk_duration` is what origins are told to expect, if the frame rate is constant.
    pub fn resume(
        state_dir: &StateDir,
        limits: SpoolLimits,
        origins: Vec<OriginSettings>,
        chunk_duration: Option<Duration>,
        registry: &Registry,
    ) -> Result<(Self, UnfinishedSegments), Error> {
        let origins = open_origins(origins)?;
        Self::open(state_dir, limits, origins, UnsealedGroups::Reopen, chunk_duration, registry)
    }

    pub(crate) fn open(
        state_dir: &StateDir,
        limits: SpoolLimits,
        origins: Vec<OpenedOrigin>,
        unsealed: UnsealedGroups,
        chunk_duration: Option<Duration>,
        registry: &Registry,
    ) -> Result<(Self, UnfinishedSegments), Error> {
        let metrics = Arc::new(Metrics::register(registry)?);
        let back_channel = Arc::new(BackChannel::register(registry)?);

        // The spool needs every claim when it opens, or it would discard a backlog.
        let cursors = load_cursors(state_dir, &origins)?;
        let mut claims = BTreeMap::new();
        for (OpenedOrigin { settings, .. }, cursor) in origins.iter().zip(&cursors) {
            claims.insert(settings.name.clone(), cursor.claim(settings.formats));
        }
        let opened = spool::open(state_dir.clone(), limits, claims, unsealed, metrics.clone())?;
        let disk_writer = spawn(opened.writer.run());

        let context = UploadContext {
            spool: opened.spool,
            state_dir: state_dir.clone(),
            metrics,
            back_channel,
            composition: watch::Sender::default(),
            chunk_duration,
        };
        let mut uploaders = Vec::new();
        let mut tasks = BTreeMap::new();
        for (OpenedOrigin { settings, transport }, cursor) in origins.into_iter().zip(cursors) {
            let uploader = Arc::new(Uploader::new(&context, settings, transport, cursor));
            tasks.insert(uploader.settings().name.clone(), spawn(uploader.clone().run()));
            uploaders.push(uploader);
        }
        let publisher =
            Self { context, uploaders: uploaders.into(), tasks: tasks.into(), _disk_writer: disk_writer };
        Ok((publisher, opened.unfinished))
    }

    /// Changes the origins, which are told apart by name. One that is unchanged only reads its secrets
    /// again, and one that has changed keeps its backlog. After an error, nothing has changed.
    pub async fn set_origins(&self, origins: Vec<OriginSettings>) -> Result<(), Error> {
        self.set_opened_origins(open_origins(origins)?).await
    }

    pub(crate) async fn set_opened_origins(&self, origins: Vec<OpenedOrigin>) -> Result<(), Error> {
        let context = &self.context;
        let mut tasks = self.tasks.lock().await;
        let mut old_uploaders: BTreeMap<Name, Arc<Uploader>> = self
            .uploaders()
            .into_iter()
            .map(|uploader| (uploader.settings().name.clone(), uploader))
            .collect();
        let cursors = load_cursors(&context.state_dir, &origins)?;

        let mut uploaders = Vec::new();
        for (OpenedOrigin { settings, transport }, cursor) in origins.into_iter().zip(cursors) {
            let name = settings.name.clone();
            let uploader = match old_uploaders.remove(&name) {
                Some(unchanged) if *unchanged.settings() == settings => {
                    unchanged.reload_secrets();
                    uploaders.push(unchanged);
                    continue;
                }
                Some(changed) => {
                    stop(&mut tasks, &name).await;
                    changed.with_new_settings(context, settings, transport)
                }
                None => {
                    context.spool.set_claim(&name, cursor.claim(settings.formats));
                    Uploader::new(context, settings, transport, cursor)
                }
            };
            let uploader = Arc::new(uploader);
            tasks.insert(name, spawn(uploader.clone().run()));
            uploaders.push(uploader);
        }
        *self.uploaders.lock() = uploaders;

        // Last, so that an origin that was only renamed has claimed its backlog by now.
        for (name, removed) in old_uploaders {
            stop(&mut tasks, &name).await;
            let backlog = removed.status().backlog_seconds;
            tracing::info!(origin = %name, "removed origin {name}, with a backlog of {backlog:.0} s");
            context.spool.withdraw_claim(&name);
            context.metrics.remove_origin(&name);
        }
        Ok(())
    }

    /// Has a track's metrics show zero until its first fragment.
    pub fn init_track_metrics(&self, track: &Name) {
        self.context.metrics.init_track(track);
    }

    /// Takes the packager's next output. It never blocks, and may be called from any thread.
    pub fn publish(&self, output: Output) {
        self.context.spool.append(output);
    }

    /// Has this version uploaded to every origin that can serve it. It never blocks.
    pub fn publish_composition(&self, composition: CompositionBundle) {
        self.context.composition.send_replace(Some(composition));
    }

    /// Sets, once, how to ask a track's encoder for a keyframe. `request` returns whether the track has
    /// an encoder.
    pub fn on_keyframe_request(&self, request: impl Fn(&Name) -> bool + Send + Sync + 'static) {
        self.context.back_channel.on_keyframe_request(Box::new(request));
    }

    /// Acts on H.271 messages that came through the API. Their sender may be watching any origin.
    pub fn handle_feedback(&self, rendition: &Rendition, messages: &[Message]) -> FeedbackAction {
        let action = self.context.back_channel.handle_feedback(&Name::literal("api"), rendition, messages);
        if action.resends_init {
            for uploader in self.uploaders() {
                uploader.resend_init();
            }
        }
        action
    }

    pub fn high_water_mark(&self) -> HighWaterMark {
        self.context.spool.high_water_mark()
    }

    /// The DTS at which each track ends. It is empty while the newest segment is open.
    pub fn track_ends(&self) -> BTreeMap<Name, Time> {
        self.context.spool.track_ends()
    }

    /// Whether the newest segment, of this process or an earlier one, ended its presentation.
    pub fn has_ended(&self) -> bool {
        self.context.spool.has_ended()
    }

    /// Allows channel times earlier than those already published. Numbers still only rise.
    pub fn start_new_timeline(&self) {
        self.context.spool.reset_high_water_time();
    }

    pub fn status(&self) -> PublisherStatus {
        PublisherStatus {
            spool: self.context.spool.status(),
            origins: self.uploaders().iter().map(|uploader| uploader.status()).collect(),
        }
    }

    /// Waits until each origin has all that it will accept. It has no timeout of its own.
    pub async fn wait_until_delivered(&self) {
        while !self.uploaders().iter().all(|uploader| uploader.is_caught_up()) {
            tokio::time::sleep(DELIVERY_POLL_INTERVAL).await;
        }
    }

    /// Waits until the disk has what memory has. Returns false if the disk cannot be written.
    pub async fn flush(&self) -> bool {
        self.context.spool.flush().await
    }

    fn uploaders(&self) -> Vec<Arc<Uploader>> {
        self.uploaders.lock().clone()
    }
}

fn open_origins(origins: Vec<OriginSettings>) -> Result<Vec<OpenedOrigin>, Error> {
    let open = |settings: OriginSettings| match transport::open(&settings) {
        Ok(transport) => Ok(OpenedOrigin { settings, transport }),
        Err(cause) => Err(Error::Origin { name: settings.name.to_string(), cause }),
    };
    origins.into_iter().map(open).collect()
}

fn load_cursors(state_dir: &StateDir, origins: &[OpenedOrigin]) -> Result<Vec<Cursor>, Error> {
    origins.iter().map(|origin| Cursor::load(state_dir, &origin.settings)).collect()
}

fn spawn(task: impl Future<Output = ()> + Send + 'static) -> OwnedTask {
    JoinSet::from_iter([task])
}

/// Aborts an origin's task, and waits until it has ended.
async fn stop(tasks: &mut BTreeMap<Name, OwnedTask>, origin: &Name) {
    if let Some(mut task) = tasks.remove(origin) {
        task.shutdown().await;
    }
}
