//! A channel as viewers see it at one moment: its ledger, and the parts beyond it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use moofcast_packager::manifest::Edge;
use moofcast_packager::{Name, Time};
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::channel::index::Ledger;
use crate::channel::part_cache::Showcase;
use crate::channel::player_clock::ChannelClock;
use crate::channel::state::now;
use crate::playback::manifests::{self, Manifest, Playlist};

/// HLS holds a request for at most this many target durations.
const HOLD: u32 = 3;

pub struct View {
    pub ledger: Arc<Ledger>,
    pub edge: Edge,
    /// Written once for all the viewers that a new part wakes.
    playlists: Mutex<BTreeMap<(Name, Playlist), Arc<Manifest>>>,
}

impl View {
    fn of(ledger: Arc<Ledger>, showcase: &Showcase) -> Arc<Self> {
        Arc::new(Self { edge: showcase.edge(&ledger), ledger, playlists: Mutex::default() })
    }

    pub fn playlist(&self, track: &Name, kind: Playlist) -> Option<Arc<Manifest>> {
        let (mut playlists, key) = (self.playlists.lock(), (track.clone(), kind));
        if !playlists.contains_key(&key) {
            let text = kind.write(&self.edge, self.ledger.listing(), track)?;
            playlists.insert(key.clone(), Arc::new(Manifest::new(text)));
        }
        playlists.get(&key).cloned()
    }
}

pub struct Views {
    current: watch::Sender<Arc<View>>,
    showcase: Mutex<Showcase>,
    clock: Mutex<ChannelClock>,
}

impl Views {
    pub fn new(ledger: Arc<Ledger>) -> Self {
        let showcase = Showcase::default();
        let clock = Mutex::new(ChannelClock::default().follow(ledger.listing().end_time(), now()));
        Self {
            current: watch::Sender::new(View::of(ledger, &showcase)),
            showcase: Mutex::new(showcase),
            clock,
        }
    }

    /// The time that players are given.
    pub fn time(&self) -> Time {
        self.clock.lock().time(manifests::now(), now())
    }

    pub fn current(&self) -> Arc<View> {
        self.current.borrow().clone()
    }

    /// The first view that `is_ready` accepts, or `None` if a request may be held no longer.
    pub async fn hold_until(&self, mut is_ready: impl FnMut(&View) -> bool) -> Option<Arc<View>> {
        let mut views = self.current.subscribe();
        let patience = self.current().ledger.listing().target_duration().as_duration().saturating_mul(HOLD);
        let ready = tokio::time::timeout(patience, views.wait_for(|view| is_ready(view))).await;
        Some(ready.ok()?.ok()?.clone())
    }

    pub fn set_ledger(&self, ledger: Arc<Ledger>) {
        let mut clock = self.clock.lock();
        *clock = clock.follow(ledger.listing().end_time(), now());
        let showcase = self.showcase.lock();
        self.current.send_replace(View::of(ledger, &showcase));
    }

    /// `edit` returns whether it changed what viewers see.
    pub fn change(&self, edit: impl FnOnce(&mut Showcase, &Ledger, Instant) -> bool) {
        let mut showcase = self.showcase.lock();
        let ledger = self.current().ledger.clone();
        if edit(&mut showcase, &ledger, now()) {
            self.current.send_replace(View::of(ledger, &showcase));
        }
    }
}
