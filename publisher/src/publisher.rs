//! Joins the spool and one courier for each origin.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use moofcast_backchannel::Message;
use moofcast_packager::{Name, Output, Rendition, Time, Unfinished};
use parking_lot::Mutex;
use prometheus::Registry;
use serde::Serialize;
use tokio::task::JoinSet;

use crate::back_channel::FeedbackAction;
use crate::metrics::Metrics;
use crate::spool::{OpenRows, Spool};
use crate::transport::{self, Transport};
use crate::upload::{Courier, Cursor, cursor_file};
use crate::{
    CompositionBundle, Error, HighWaterMark, OriginSettings, OriginStatus, SpoolLimits, SpoolStatus, StateDir,
};

const POLL: Duration = Duration::from_millis(10);

/// Dropping it stops all work at once, as a crash would.
pub struct Publisher {
    spool: Arc<Spool>,
    state: StateDir,
    metrics: Arc<Metrics>,
    chunk: Option<Duration>,
    couriers: Mutex<Vec<Arc<Courier>>>,
    /// Each courier's task. It stays locked while the origins change.
    tasks: tokio::sync::Mutex<BTreeMap<Name, JoinSet<()>>>,
    _writer: JoinSet<()>,
}

type Connected = (OriginSettings, Box<dyn Transport>);

#[derive(Clone, Debug, Serialize)]
pub struct PublisherStatus {
    pub spool: SpoolStatus,
    pub origins: Vec<OriginStatus>,
}

impl Publisher {
    /// Opens the spool and starts on its backlog. Call it within a Tokio runtime.
    pub fn start(
        state: &StateDir,
        limits: SpoolLimits,
        origins: Vec<OriginSettings>,
        registry: &Registry,
    ) -> Result<Self, Error> {
        let (publisher, _) =
            Self::with_transports(state, limits, connect(origins)?, OpenRows::CloseShort, None, registry)?;
        Ok(publisher)
    }

    /// As [`Publisher::start`], but the newest segments stay open if a crash cut them short. The
    /// caller must publish their rest, from `Packager::resume` or `Unfinished::close`. `chunk` is the
    /// chunk length that origins are told to expect, if the frames are regular.
    pub fn resume(
        state: &StateDir,
        limits: SpoolLimits,
        origins: Vec<OriginSettings>,
        chunk: Option<Duration>,
        registry: &Registry,
    ) -> Result<(Self, Unfinished), Error> {
        Self::with_transports(state, limits, connect(origins)?, OpenRows::Reopen, chunk, registry)
    }

    pub(crate) fn with_transports(
        state: &StateDir,
        limits: SpoolLimits,
        origins: Vec<Connected>,
        open_rows: OpenRows,
        chunk: Option<Duration>,
        registry: &Registry,
    ) -> Result<(Self, Unfinished), Error> {
        let metrics = Arc::new(Metrics::register(registry)?);
        let (mut cursors, mut claims) = (Vec::new(), BTreeMap::new());
        for (origin, _) in &origins {
            let cursor = Cursor::resume(state.load(&cursor_file(origin))?, origin);
            claims.insert(origin.name.clone(), cursor.claim(origin.formats));
            cursors.push(cursor);
        }
        let (spool, writer, unfinished) =
            Spool::open(state.clone(), limits, claims, open_rows, metrics.clone())?;
        let writer = spawn(writer.run());

        let (mut couriers, mut tasks) = (Vec::new(), BTreeMap::new());
        for ((origin, transport), cursor) in origins.into_iter().zip(cursors) {
            let (name, metrics) = (origin.name.clone(), metrics.origin(&origin.name));
            let courier = Arc::new(Courier::new(origin, transport, cursor, spool.clone(), chunk, metrics));
            tasks.insert(name, spawn(courier.clone().run(state.clone())));
            couriers.push(courier);
        }
        let (couriers, tasks) = (couriers.into(), tasks.into());
        Ok((
            Self { spool, state: state.clone(), metrics, chunk, couriers, tasks, _writer: writer },
            unfinished,
        ))
    }

    /// Changes the origins, which are told apart by name. One that is unchanged only reads its secrets
    /// again, and one that has changed keeps its backlog. After an error all is as it was.
    pub async fn set_origins(&self, origins: Vec<OriginSettings>) -> Result<(), Error> {
        self.set_transports(connect(origins)?).await
    }

    pub(crate) async fn set_transports(&self, origins: Vec<Connected>) -> Result<(), Error> {
        let mut tasks = self.tasks.lock().await;
        let mut before: BTreeMap<Name, _> =
            self.couriers().into_iter().map(|courier| (courier.origin().name.clone(), courier)).collect();
        let stored = origins.iter().map(|(origin, _)| self.state.load(&cursor_file(origin)));
        let stored: Vec<Option<Cursor>> = stored.collect::<Result<_, _>>()?;

        let mut couriers = Vec::new();
        for ((origin, transport), stored) in origins.into_iter().zip(stored) {
            let name = origin.name.clone();
            let courier = match before.remove(&name) {
                Some(same) if *same.origin() == origin => {
                    same.renew_secrets();
                    couriers.push(same);
                    continue;
                }
                Some(changed) => {
                    tasks.remove(&name).unwrap_or_default().shutdown().await;
                    changed.successor(origin, transport)
                }
                None => {
                    let cursor = Cursor::resume(stored, &origin);
                    self.spool.set_claim(&name, cursor.claim(origin.formats));
                    Courier::new(
                        origin,
                        transport,
                        cursor,
                        self.spool.clone(),
                        self.chunk,
                        self.metrics.origin(&name),
                    )
                }
            };
            let courier = Arc::new(courier);
            tasks.insert(name, spawn(courier.clone().run(self.state.clone())));
            couriers.push(courier);
        }
        *self.couriers.lock() = couriers;

        // Last, so that an origin that was only renamed has claimed its backlog by now.
        for (name, removed) in before {
            tasks.remove(&name).unwrap_or_default().shutdown().await;
            let backlog = removed.status().backlog_seconds;
            tracing::info!(origin = %name, "removed origin {name}, with {backlog:.0} s that it had not taken");
            self.spool.withdraw_claim(&name);
            self.metrics.forget_origin(&name);
        }
        Ok(())
    }

    /// Has a track's metrics show zero until its first fragment.
    pub fn init_track_metrics(&self, track: &Name) {
        self.metrics.init_track_metrics(track);
    }

    /// Takes the packager's next output. It never blocks, and may be called from any thread.
    pub fn publish(&self, output: Output) {
        self.spool.append(output);
    }

    /// Has every origin that can serve it hold this version. It never blocks.
    pub fn publish_composition(&self, composition: CompositionBundle) {
        self.spool.composition.send_replace(Some(composition));
    }

    /// Says, once, how to ask a track's encoder for a sync sample. `ask` returns whether it has one.
    pub fn on_keyframe_request(&self, ask: impl Fn(&Name) -> bool + Send + Sync + 'static) {
        self.metrics.back_channel.force_sync.get_or_init(|| Box::new(ask));
    }

    /// Acts on H.271 messages that came by the API. Any origin may be what that receiver watches.
    pub fn handle_feedback(&self, about: &Rendition, messages: &[Message]) -> FeedbackAction {
        let reaction = self.metrics.back_channel.handle_feedback(&Name::literal("api"), about, messages);
        if reaction.resends_init {
            self.couriers().iter().for_each(|courier| courier.greet_again());
        }
        reaction
    }

    pub fn high_water_mark(&self) -> HighWaterMark {
        self.spool.high_water_mark()
    }

    /// The DTS at which each track ends. It is empty while the newest segment is open.
    pub fn track_ends(&self) -> BTreeMap<Name, Time> {
        self.spool.track_ends()
    }

    /// Whether the newest segment, in this run or an earlier one, ended its presentation.
    pub fn has_ended(&self) -> bool {
        self.spool.has_ended()
    }

    /// Allows times earlier than those already published. Numbers still only rise.
    pub fn start_new_timeline(&self) {
        self.spool.forget_time();
    }

    pub fn status(&self) -> PublisherStatus {
        PublisherStatus {
            spool: self.spool.status(),
            origins: self.couriers().iter().map(|courier| courier.status()).collect(),
        }
    }

    /// Waits until each origin has all that it will take. The caller sets the bound.
    pub async fn wait_until_delivered(&self) {
        while !self.couriers().iter().all(|courier| courier.is_done()) {
            tokio::time::sleep(POLL).await;
        }
    }

    /// Waits until the disk has what memory has. Returns false if the disk refuses.
    pub async fn flush(&self) -> bool {
        self.spool.flush().await
    }

    fn couriers(&self) -> Vec<Arc<Courier>> {
        self.couriers.lock().clone()
    }
}

fn connect(origins: Vec<OriginSettings>) -> Result<Vec<Connected>, Error> {
    let open = |origin: OriginSettings| match transport::open(&origin) {
        Ok(transport) => Ok((origin, transport)),
        Err(cause) => Err(Error::Origin { name: origin.name.to_string(), cause }),
    };
    origins.into_iter().map(open).collect()
}

fn spawn(task: impl Future<Output = ()> + Send + 'static) -> JoinSet<()> {
    JoinSet::from_iter([task])
}
