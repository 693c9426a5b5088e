//! A channel as viewers see it at one moment: its index, and the parts at its live edge.

use std::collections::BTreeMap;
use std::sync::Arc;

use moofcast_packager::manifest::{LiveEdge, SegmentWindow};
use moofcast_packager::{Name, Time};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::time::timeout;

use super::index::{ChannelIndex, SegmentId};
use super::part_cache::PartCache;
use super::part_sequence::PartSequence;
use super::player_clock::PlayerClock;
use super::rendered::{PlaylistKind, RenderedManifest};
use crate::clock;

/// HLS holds a request for at most this many target durations.
const MAX_HOLD_TARGET_DURATIONS: u32 = 3;

pub(crate) struct Snapshot {
    pub(crate) index: Arc<ChannelIndex>,
    pub(crate) live_edge: LiveEdge,
    /// Each is rendered once for all the viewers that a new part wakes.
    playlists: Mutex<BTreeMap<(Name, PlaylistKind), Arc<RenderedManifest>>>,
}

impl Snapshot {
    fn new(index: Arc<ChannelIndex>, parts: &PartCache) -> Arc<Self> {
        Arc::new(Self { live_edge: parts.live_edge(&index), index, playlists: Mutex::default() })
    }

    pub(crate) fn window(&self) -> &SegmentWindow {
        self.index.window()
    }

    /// The tick at which the track's next part will start, as `EXT-X-PRELOAD-HINT` names it.
    pub(crate) fn preload_hint(&self, track: &Name) -> Option<i64> {
        self.live_edge.preload_hint(self.window(), track)
    }

    pub(crate) fn playlist(&self, track: &Name, kind: PlaylistKind) -> Option<Arc<RenderedManifest>> {
        let key = (track.clone(), kind);
        let mut playlists = self.playlists.lock();
        if let Some(playlist) = playlists.get(&key) {
            return Some(playlist.clone());
        }
        let playlist = Arc::new(kind.render(&self.live_edge, self.window(), track)?);
        playlists.insert(key, playlist.clone());
        Some(playlist)
    }
}

/// Publishes a new snapshot whenever the index or the parts change.
pub(crate) struct Snapshots {
    current: watch::Sender<Arc<Snapshot>>,
    /// Held while a snapshot is built and published, so that snapshots appear in order.
    parts: Mutex<PartCache>,
    /// Taken before `parts`, when both are needed.
    player_clock: Mutex<PlayerClock>,
}

impl Snapshots {
    pub(super) fn new(index: Arc<ChannelIndex>) -> Self {
        let parts = PartCache::default();
        let mut player_clock = PlayerClock::default();
        player_clock.update(index.window().end_time(), clock::now());
        Self {
            current: watch::Sender::new(Snapshot::new(index, &parts)),
            parts: Mutex::new(parts),
            player_clock: Mutex::new(player_clock),
        }
    }

    pub(crate) fn current(&self) -> Arc<Snapshot> {
        self.current.borrow().clone()
    }

    /// The time that players are given.
    pub(crate) fn player_time(&self) -> Time {
        self.player_clock.lock().time(clock::wall_clock(), clock::now())
    }

    /// The first snapshot that `is_ready` accepts, or `None` if a request may be held no longer.
    pub(crate) async fn wait_for(
        &self,
        mut is_ready: impl FnMut(&Snapshot) -> bool,
    ) -> Option<Arc<Snapshot>> {
        let mut snapshots = self.current.subscribe();
        let target_duration = self.current().window().target_duration().as_duration();
        let max_hold = target_duration.saturating_mul(MAX_HOLD_TARGET_DURATIONS);
        match timeout(max_hold, snapshots.wait_for(|snapshot| is_ready(snapshot))).await {
            Ok(Ok(snapshot)) => Some(snapshot.clone()),
            Ok(Err(_)) | Err(_) => None,
        }
    }

    pub(super) fn set_index(&self, index: Arc<ChannelIndex>) {
        let mut player_clock = self.player_clock.lock();
        player_clock.update(index.window().end_time(), clock::now());
        let parts = self.parts.lock();
        self.current.send_replace(Snapshot::new(index, &parts));
    }

    /// Shows an upload's parts to viewers, unless they are to get another sender's.
    pub(crate) fn offer_parts(&self, id: &SegmentId, parts: &PartSequence) {
        self.update_parts(|cache, index| cache.offer(id, parts, index, clock::now()));
    }

    pub(super) fn restore_parts(&self, id: &SegmentId, parts: &PartSequence) {
        self.update_parts(|cache, _| cache.insert(id, parts, clock::now()));
    }

    pub(crate) fn expire_parts(&self) {
        self.update_parts(|cache, index| cache.expire(index, clock::now()));
    }

    /// `edit` returns whether it changed the cache.
    fn update_parts(&self, edit: impl FnOnce(&mut PartCache, &ChannelIndex) -> bool) {
        let mut parts = self.parts.lock();
        let index = self.current().index.clone();
        let has_changed = edit(&mut parts, &index);
        if has_changed {
            self.current.send_replace(Snapshot::new(index, &parts));
        }
    }
}
