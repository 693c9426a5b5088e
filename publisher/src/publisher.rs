//! Joins the spool and one courier for each origin.

use std::sync::Arc;
use std::time::Duration;

use moofcast_backchannel::Message;
use moofcast_packager::{Name, Output, Rendition};
use prometheus::Registry;
use serde::Serialize;
use tokio::task::JoinSet;

use crate::back_channel::{BackChannel, Reaction};
use crate::delivery::{Courier, Cursor, cursor_file};
use crate::metrics::Metrics;
use crate::spool::Spool;
use crate::transport::{self, Transport};
use crate::{Error, Mark, Origin, OriginStatus, SpoolLimits, SpoolStatus, StateDir};

const POLL: Duration = Duration::from_millis(10);

/// Dropping it stops all work at once, as a crash would.
pub struct Publisher {
    spool: Arc<Spool>,
    couriers: Vec<Arc<Courier>>,
    back_channel: Arc<BackChannel>,
    _tasks: JoinSet<()>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Status {
    pub spool: SpoolStatus,
    pub origins: Vec<OriginStatus>,
}

impl Publisher {
    /// Opens the spool and starts on its backlog. Call it within a Tokio runtime.
    pub fn start(
        state: &StateDir,
        limits: SpoolLimits,
        origins: Vec<Origin>,
        registry: &Registry,
    ) -> Result<Self, Error> {
        let open = |origin: Origin| match transport::open(&origin) {
            Ok(transport) => Ok((origin, transport)),
            Err(cause) => Err(Error::Origin { name: origin.name.to_string(), cause }),
        };
        Self::with_transports(
            state,
            limits,
            origins.into_iter().map(open).collect::<Result<_, _>>()?,
            registry,
        )
    }

    pub(crate) fn with_transports(
        state: &StateDir,
        limits: SpoolLimits,
        origins: Vec<(Origin, Box<dyn Transport>)>,
        registry: &Registry,
    ) -> Result<Self, Error> {
        let metrics =
            Arc::new(Metrics::register(registry, origins.iter().map(|(origin, _)| origin.name.clone()))?);
        let (mut cursors, mut claims) = (Vec::new(), Vec::new());
        for (origin, _) in &origins {
            let cursor = Cursor::resume(state.load(&cursor_file(origin))?, origin);
            claims.push(cursor.claim(origin.formats));
            cursors.push(cursor);
        }
        let spool = Spool::open(state.clone(), limits, claims, metrics.clone())?;

        let (mut couriers, mut tasks) = (Vec::new(), JoinSet::new());
        tasks.spawn(spool.clone().keep_disk_in_step());
        for (index, ((origin, transport), cursor)) in origins.into_iter().zip(cursors).enumerate() {
            let metrics = metrics.origins[index].clone();
            let courier = Arc::new(Courier::new(index, origin, transport, cursor, spool.clone(), metrics));
            tasks.spawn(courier.clone().run(state.clone()));
            couriers.push(courier);
        }
        Ok(Self { spool, couriers, back_channel: metrics.back_channel.clone(), _tasks: tasks })
    }

    /// Takes the packager's next output. It never blocks, and may be called from any thread.
    pub fn publish(&self, output: Output) {
        self.spool.append(output);
    }

    /// Says, once, how to ask a track's encoder for a sync sample. `ask` returns whether it has one.
    pub fn force_sync_with(&self, ask: impl Fn(&Name) -> bool + Send + Sync + 'static) {
        self.back_channel.force_sync.get_or_init(|| Box::new(ask));
    }

    /// Acts on H.271 messages that came by the API. Any origin may be what that receiver watches.
    pub fn hear(&self, about: &Rendition, messages: &[Message]) -> Reaction {
        let reaction = self.back_channel.hear(&Name::literal("api"), about, messages);
        if reaction.resends_init {
            self.couriers.iter().for_each(|courier| courier.greet_again());
        }
        reaction
    }

    pub fn mark(&self) -> Mark {
        self.spool.mark()
    }

    /// Allows times earlier than those already published. Numbers still only rise.
    pub fn start_new_timeline(&self) {
        self.spool.forget_time();
    }

    pub fn status(&self) -> Status {
        Status {
            spool: self.spool.status(),
            origins: self.couriers.iter().map(|courier| courier.status()).collect(),
        }
    }

    /// Waits until each origin has all that it will take. The caller sets the bound.
    pub async fn delivered(&self) {
        while !self.couriers.iter().all(|courier| courier.is_done()) {
            tokio::time::sleep(POLL).await;
        }
    }

    /// Waits until the disk has what memory has. Returns false if the disk refuses.
    pub async fn flush(&self) -> bool {
        self.spool.flush().await
    }
}
