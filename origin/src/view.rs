//! A channel as viewers see it at one moment: its ledger, and the parts beyond it.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use moofcast_packager::Name;
use moofcast_packager::manifest::Edge;
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::channel::now;
use crate::ledger::Ledger;
use crate::manifests::Manifest;
use crate::parts::Showcase;

/// HLS holds a request for at most this many target durations.
const HOLD: u32 = 3;

pub struct View {
    pub ledger: Arc<Ledger>,
    pub edge: Edge,
    /// Written once for all the viewers that a new part wakes.
    playlists: Mutex<BTreeMap<Name, Arc<Manifest>>>,
}

impl View {
    fn of(ledger: Arc<Ledger>, edge: Edge) -> Arc<Self> {
        Arc::new(Self { ledger, edge, playlists: Mutex::default() })
    }

    pub fn playlist(&self, track: &Name) -> Option<Arc<Manifest>> {
        let mut playlists = self.playlists.lock();
        if !playlists.contains_key(track) {
            let text = self.edge.media_playlist(self.ledger.listing(), track)?;
            playlists.insert(track.clone(), Arc::new(Manifest::new(text)));
        }
        playlists.get(track).cloned()
    }
}

pub struct Views {
    current: watch::Sender<Arc<View>>,
    showcase: Mutex<Showcase>,
}

impl Views {
    pub fn new(ledger: Arc<Ledger>) -> Self {
        Self { current: watch::Sender::new(View::of(ledger, Edge::default())), showcase: Mutex::default() }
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
        let showcase = self.showcase.lock();
        self.current.send_replace(View::of(ledger, showcase.edge.clone()));
    }

    /// `edit` returns whether it changed what viewers see.
    pub fn change(&self, edit: impl FnOnce(&mut Showcase, &Ledger, Instant) -> bool) {
        let mut showcase = self.showcase.lock();
        let ledger = self.current().ledger.clone();
        if edit(&mut showcase, &ledger, now()) {
            self.current.send_replace(View::of(ledger, showcase.edge.clone()));
        }
    }
}
