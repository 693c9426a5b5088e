//! The origin's channels by name, and the one way to write to them.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use moofcast_packager::{Init, Name};
use parking_lot::RwLock;
use tokio::sync::Notify;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::index::ChannelIndex;
use super::restore::restore_channel;
use super::state::Channel;
use crate::http_error::HttpError;
use crate::limits::{INIT_TIMEOUT, MAX_CHANNELS};
use crate::metrics::Metrics;
use crate::settings::Settings;
use crate::store::Store;

pub(crate) struct ChannelRegistry {
    channels: RwLock<BTreeMap<Name, Arc<Channel>>>,
    /// Notified after each write to any channel.
    written: Notify,
    window_duration: Duration,
    store: Arc<Store>,
    metrics: Arc<Metrics>,
}

impl ChannelRegistry {
    /// Starts with the channels whose indexes were in the store. Blocks while it reads their segments.
    pub(crate) fn restore(
        indexes: Vec<(Name, ChannelIndex)>,
        settings: &Settings,
        store: Arc<Store>,
        metrics: Arc<Metrics>,
    ) -> Self {
        let mut channels = BTreeMap::new();
        for (name, index) in indexes {
            let channel = restore_channel(name.clone(), index, settings, store.clone(), metrics.clone());
            channels.insert(name, Arc::new(channel));
        }
        Self {
            channels: RwLock::new(channels),
            written: Notify::new(),
            window_duration: settings.window,
            store,
            metrics,
        }
    }

    pub(crate) fn all(&self) -> Vec<Arc<Channel>> {
        self.channels.read().values().cloned().collect()
    }

    pub(crate) fn get(&self, name: &Name) -> Option<Arc<Channel>> {
        self.channels.read().get(name).cloned()
    }

    pub(crate) fn get_or_create(&self, name: &Name) -> Result<Arc<Channel>, HttpError> {
        let mut channels = self.channels.write();
        if channels.len() >= MAX_CHANNELS && !channels.contains_key(name) {
            return Err(HttpError::TooMany { limit: MAX_CHANNELS, what: "channels" });
        }
        let channel = channels.entry(name.clone()).or_insert_with(|| {
            tracing::info!(channel = %name, "a new channel");
            let index = ChannelIndex::new(self.window_duration);
            Arc::new(Channel::new(name.clone(), index, self.store.clone(), self.metrics.clone()))
        });
        Ok(channel.clone())
    }

    /// The track's newest init segment.
    pub(crate) fn init(&self, channel: &Name, track: &Name) -> Option<Init> {
        self.get(channel)?.index().init(track).cloned()
    }

    /// The track's newest init segment, if it is there or arrives in a moment.
    pub(crate) async fn wait_for_init(&self, channel: &Name, track: &Name) -> Result<Init, HttpError> {
        let wait = async {
            loop {
                // Subscribed before the check, so that no write between the two is missed.
                let written = self.written.notified();
                match self.init(channel, track) {
                    Some(init) => return init,
                    None => written.await,
                }
            }
        };
        timeout(INIT_TIMEOUT, wait).await.map_err(|_| HttpError::NoInit(track.clone()))
    }

    /// Changes a channel on a thread that may block. A failure of the store is logged and counted.
    pub(crate) async fn write(
        &self,
        channel: Arc<Channel>,
        change: impl FnOnce(&Channel) -> Result<(), HttpError> + Send + 'static,
    ) -> Result<(), HttpError> {
        let name = channel.name.clone();
        let window_duration = self.window_duration;
        let task = spawn_blocking(move || {
            channel.reset_if_wiped(window_duration)?;
            change(&channel)
        });
        let result = task.await.map_err(io::Error::from)?;
        self.written.notify_waiters();
        if let Err(error @ HttpError::Store(_)) = &result {
            self.metrics.store_errors.inc();
            tracing::error!(channel = %name, "{error}");
        }
        result
    }
}
