//! Builds and owns all that requests and background tasks share.

use std::sync::Arc;

use prometheus::Registry;

use crate::channel::ChannelRegistry;
use crate::composition::ScreenRelay;
use crate::j124::{FinishFile, Recorders, ViewerLimits};
use crate::metrics::Metrics;
use crate::settings::Settings;
use crate::store::{Error, Store};
use crate::upload::UploadLimits;

/// The router and its requests keep this alive. Background tasks do not.
pub(crate) struct Origin {
    pub(crate) settings: Settings,
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) store: Arc<Store>,
    pub(crate) channels: ChannelRegistry,
    pub(crate) upload_limits: UploadLimits,
    pub(crate) viewer_limits: ViewerLimits,
    pub(crate) recorders: Recorders,
    pub(crate) screens: ScreenRelay,
}

impl Origin {
    /// Blocks while it reads the store.
    pub(crate) fn open(settings: Settings, registry: &Registry) -> Result<Self, Error> {
        let store = Arc::new(Store::open(&settings.dir)?);
        let indexes = store.load_indexes()?;
        let recorders = Recorders::open(store.clone(), indexes.iter().map(|(name, _)| name))?;
        let metrics = Arc::new(Metrics::register(registry).map_err(Error::Metrics)?);
        Ok(Self {
            channels: ChannelRegistry::restore(indexes, &settings, store.clone(), metrics.clone()),
            upload_limits: UploadLimits::new(metrics.clone()),
            viewer_limits: ViewerLimits::new(metrics.clone()),
            recorders,
            screens: ScreenRelay::default(),
            settings,
            metrics,
            store,
        })
    }
}

/// An origin that shuts down cleanly finishes its recordings, as far as it is given the time.
impl Drop for Origin {
    fn drop(&mut self) {
        let Some(recording) = self.settings.recording else { return };
        for channel in self.channels.all() {
            self.recorders.record(&channel, recording.roll, FinishFile::Always, &self.metrics);
        }
    }
}
