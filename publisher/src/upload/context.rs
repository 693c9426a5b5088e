//! What all uploaders of a channel share.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;

use super::composition::CompositionBundle;
use crate::back_channel::BackChannel;
use crate::metrics::Metrics;
use crate::spool::Spool;
use crate::state_dir::StateDir;

pub(crate) struct UploadContext {
    pub spool: Arc<Spool>,
    pub state_dir: StateDir,
    pub metrics: Arc<Metrics>,
    pub back_channel: Arc<BackChannel>,
    /// The newest version, which includes all earlier changes. The publisher does not store it.
    pub composition: watch::Sender<Option<CompositionBundle>>,
    /// The chunk duration to announce.
    pub chunk_duration: Option<Duration>,
}
