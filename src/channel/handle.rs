//! The handle through which all other code reaches a running channel.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, SystemTime};

use crossbeam_channel::Sender;
use moofcast_ingest::Live;
use moofcast_origin::Token;
use moofcast_packager::{Name, Time};
use moofcast_publisher::Publisher;
use parking_lot::Mutex;

use super::captions::CaptionInput;
use super::composition::Composer;
use super::monitor::{self, History, Snapshot};
use super::packaging::PackagingCommand;
use super::reload::Reloader;
use super::stats::PackagerStats;
use crate::config::PlaybackLink;

/// Cheap to clone. Callers change the channel through [`ChannelHandle::order`], and read it through the
/// methods in `queries.rs`.
#[derive(Clone)]
pub(crate) struct ChannelHandle(pub(super) Arc<Components>);

/// A change to a running channel. `orders.rs` has them all.
///
/// An order runs on the task that gives it, and no queue or lock is common to all orders. A slow one,
/// such as a reload, therefore delays neither the others nor the media.
pub(crate) trait Order {
    type Reply;

    fn execute(self, channel: &Components) -> impl Future<Output = Self::Reply> + Send;
}

/// What orders act on and queries read.
pub(crate) struct Components {
    pub(super) name: Name,
    pub(super) token: Option<Token>,
    pub(super) has_backup: bool,
    pub(super) has_slate: bool,
    pub(super) has_built_in_origin: bool,
    /// How long an input may deliver no frames before it counts as lost.
    pub(super) lost_after: Duration,

    pub(super) ingest: Live,
    pub(super) packaging: Sender<PackagingCommand>,
    pub(super) publisher: Arc<Publisher>,
    pub(super) captions: CaptionInput,
    pub(super) composer: Arc<Composer>,
    /// Locked for the whole of a reload, so that reloads run one at a time.
    pub(super) reloader: tokio::sync::Mutex<Reloader>,

    pub(super) stats: Arc<PackagerStats>,
    pub(super) history: Mutex<History>,
    /// For the configured origins. A reload replaces them.
    pub(super) playback_links: Mutex<Vec<PlaybackLink>>,
    pub(super) is_stop_requested: AtomicBool,
    /// Whether the packaging thread has finished.
    pub(super) is_finished: AtomicBool,
}

impl ChannelHandle {
    pub(crate) async fn order<O: Order>(&self, order: O) -> O::Reply {
        order.execute(&self.0).await
    }
}

impl Components {
    /// The channel time that a frame captured now will get.
    pub(super) fn now(&self) -> Time {
        self.stats.copy_time().unwrap_or_else(|| {
            Time::from(SystemTime::now()) + self.ingest.status().clock_behind.unwrap_or_default()
        })
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        let ingest = self.ingest.status();
        let is_finished = self.is_finished.load(Relaxed);
        let is_stuck = !is_finished && monitor::is_stuck(&ingest, self.stats.idle_for(), self.lost_after);
        Snapshot {
            ingest,
            publisher: self.publisher.status(),
            current_group: self.stats.current_group(),
            long_segment_alarm: self.stats.long_segment_alarm(),
            is_stuck,
            is_finished,
        }
    }
}
