//! What all requests share, and the upkeep that runs between them.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, SystemTime};

use moofcast_packager::{Init, Name};
use parking_lot::RwLock;
use prometheus::Registry;
use tokio::sync::{Notify, Semaphore};
use tokio::task::spawn_blocking;

use crate::channel::index::Ledger;
use crate::channel::part_cache::Showcase;
use crate::channel::state::Channel;
use crate::composition::screens::Notes;
use crate::http_error::Refusal;
use crate::j124::{Recorders, keep_recording};
use crate::metrics::Metrics;
use crate::store::Store;
use crate::{Error, Settings, channel::restore as stored_parts, channel::size_limit as budget, limits};

const TICK: Duration = Duration::from_millis(100);
/// How long upkeep rests after the store has failed.
const REST: Duration = Duration::from_secs(2);

pub struct Origin {
    pub settings: Settings,
    pub metrics: Arc<Metrics>,
    pub uploads: Semaphore,
    pub upload_bytes: Semaphore,
    pub part_bytes: Arc<Semaphore>,
    pub live_viewers: Arc<Semaphore>,
    pub replays: Arc<Semaphore>,
    pub recorders: Recorders,
    pub notes: Notes,
    channels: RwLock<BTreeMap<Name, Arc<Channel>>>,
    written: Notify,
    pub store: Arc<Store>,
}

impl Origin {
    pub fn open(settings: Settings, registry: &Registry) -> Result<Arc<Self>, Error> {
        let store = Arc::new(Store::open(&settings.dir)?);
        let ledgers = store.ledgers()?;
        let recorders = Recorders::open(store.clone(), &settings.dir, ledgers.iter().map(|(name, _)| name))?;
        let metrics = Arc::new(Metrics::register(registry).map_err(Error::Metrics)?);
        let channels = ledgers.into_iter().map(|(name, mut ledger)| {
            ledger.set_window(settings.window);
            let channel = Channel::new(name.clone(), ledger, store.clone(), metrics.clone());
            if settings.low_latency {
                stored_parts::restore(&channel);
            }
            (name, Arc::new(channel))
        });
        let origin = Arc::new(Self {
            channels: RwLock::new(channels.collect()),
            uploads: Semaphore::new(limits::UPLOADS),
            upload_bytes: Semaphore::new(limits::UPLOAD_BYTES),
            part_bytes: Arc::new(Semaphore::new(limits::PART_BYTES)),
            live_viewers: Arc::new(Semaphore::new(limits::LIVE_VIEWERS)),
            replays: Arc::new(Semaphore::new(limits::REPLAYS)),
            recorders,
            notes: Notes::default(),
            written: Notify::new(),
            settings,
            metrics,
            store,
        });
        tokio::spawn(keep_settling(Arc::downgrade(&origin)));
        if let Some(recording) = origin.settings.recording {
            tokio::spawn(keep_recording(Arc::downgrade(&origin), recording));
        }
        if let Some(retention) = origin.settings.retention {
            // HLS lets a player ask for a segment until a window after it has left the window.
            let retention = retention.max(origin.settings.window.saturating_mul(2));
            tokio::spawn(keep_expiring(Arc::downgrade(&origin), retention));
        }
        if let Some(most_bytes) = origin.settings.max_size {
            tokio::spawn(budget::keep_within(Arc::downgrade(&origin), most_bytes));
        }
        Ok(origin)
    }

    pub fn channel(&self, name: &Name) -> Option<Arc<Channel>> {
        self.channels.read().get(name).cloned()
    }

    pub fn channel_or_new(&self, name: &Name) -> Result<Arc<Channel>, Refusal> {
        let mut channels = self.channels.write();
        if channels.len() >= limits::CHANNELS && !channels.contains_key(name) {
            return Err(Refusal::TooMany(limits::CHANNELS, "channels"));
        }
        let channel = channels.entry(name.clone()).or_insert_with(|| {
            tracing::info!(channel = %name, "a new channel");
            let ledger = Ledger::new(self.settings.window);
            Arc::new(Channel::new(name.clone(), ledger, self.store.clone(), self.metrics.clone()))
        });
        Ok(channel.clone())
    }

    pub fn init(&self, channel: &Name, track: &Name) -> Option<Init> {
        self.channel(channel)?.ledger().init(track).cloned()
    }

    /// The track's init segment, if it is there or comes in a moment.
    pub async fn await_init(&self, channel: &Name, track: &Name) -> Result<Init, Refusal> {
        let arrival = async {
            loop {
                let written = self.written.notified();
                match self.init(channel, track) {
                    Some(init) => return init,
                    None => written.await,
                }
            }
        };
        tokio::time::timeout(limits::INIT_WAIT, arrival).await.map_err(|_| Refusal::NoInit(track.clone()))
    }

    /// Changes a channel on a thread that may block.
    pub async fn write(
        &self,
        channel: Arc<Channel>,
        change: impl FnOnce(&Channel) -> Result<(), Refusal> + Send + 'static,
    ) -> Result<(), Refusal> {
        let (name, window) = (channel.name.clone(), self.settings.window);
        let result = spawn_blocking(move || channel.notice_wipe(window).and_then(|()| change(&channel)))
            .await
            .map_err(std::io::Error::from)?;
        self.written.notify_waiters();
        if let Err(failure @ Refusal::Store(_)) = &result {
            self.metrics.store_errors.inc();
            tracing::error!(channel = %name, "{failure}");
        }
        result
    }

    pub fn channels(&self) -> Vec<Arc<Channel>> {
        self.channels.read().values().cloned().collect()
    }
}

async fn keep_settling(origin: Weak<Origin>) {
    let mut pause = TICK;
    loop {
        tokio::time::sleep(std::mem::replace(&mut pause, TICK)).await;
        let Some(origin) = origin.upgrade() else { return };
        for channel in origin.channels() {
            channel.views.change(Showcase::expire);
            if channel.is_due() && origin.write(channel, Channel::settle).await.is_err() {
                pause = REST;
            }
        }
    }
}

async fn keep_expiring(origin: Weak<Origin>, retention: Duration) {
    loop {
        tokio::time::sleep((retention / 10).clamp(Duration::from_secs(1), Duration::from_secs(60))).await;
        let Some((origin, cutoff)) = origin.upgrade().zip(SystemTime::now().checked_sub(retention)) else {
            return;
        };
        for channel in origin.channels() {
            // A failure is logged and counted, and the next round tries again.
            origin.write(channel, move |channel| Ok(channel.expire(cutoff)?)).await.ok();
        }
    }
}
