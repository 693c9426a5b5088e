//! Gets the spool's rows to one origin. Each origin has a courier, and couriers share nothing
//! but the spool.

mod backfill;
mod client;
mod composition;
mod cursor;
mod live;
mod manifests;
mod retry;
mod segment;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use moofcast_packager::composition::FilePath;
use moofcast_packager::{Name, Time};
use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::watch;

use self::client::Link;
pub use self::composition::CompositionBundle;
pub(crate) use self::cursor::Cursor;
use self::cursor::Debt;
use self::manifests::Published;
use self::segment::Sender;
use crate::metrics::OriginMetrics;
use crate::spool::{DeliveryState, Row, Spool};
use crate::throttle::Throttle;
use crate::transport::{RequestError, Transport};
use crate::{OriginSettings, Protocol, StateDir};

#[derive(Clone, Debug, Serialize)]
pub struct OriginStatus {
    pub name: Name,
    pub up: bool,
    pub backlog_seconds: f64,
    /// How far the uploads are behind the live edge. What is filled in later does not count.
    pub live_lag_seconds: f64,
    /// Why the origin is down, or else why it refused the segments that are set aside.
    pub fault: Option<RequestError>,
    pub will_not_heal: bool,
    /// Whether it refused some of the last row that it was sent.
    pub refusing: bool,
    /// A file of the composition that it has not taken, and why.
    pub composition_error: Option<String>,
    pub refused_segments: usize,
    pub delivered_segments: u64,
    pub dropped_segments: u64,
    pub expired_segments: u64,
    pub delivered_bytes: u64,
    /// From the end of the segment that it last acknowledged to that acknowledgement.
    pub delay_seconds: Option<f64>,
    /// The newest segment numbers, oldest first.
    pub recent: Vec<(u64, DeliveryState)>,
}

pub(crate) struct Courier {
    sender: Sender,
    cursor: watch::Sender<Cursor>,
    /// The cursor's `next` as it was last stored.
    saved: watch::Sender<u64>,
    /// Tells the manifests that the listing has changed.
    listed: watch::Sender<()>,
    published: Mutex<Published>,
    last_refusal: Mutex<Option<RequestError>>,
    composition_faults: Mutex<BTreeMap<FilePath, RequestError>>,
    refusal_log: Throttle,
    delay: Mutex<Option<f64>>,
    /// Held while the cursor is written, which can outlast the courier.
    cursor_file: Arc<tokio::sync::Mutex<()>>,
}

pub(crate) fn cursor_file(origin: &OriginSettings) -> String {
    format!("origin-{}", origin.name)
}

impl Courier {
    pub fn new(
        origin: OriginSettings,
        transport: Box<dyn Transport>,
        cursor: Cursor,
        spool: Arc<Spool>,
        chunk: Option<Duration>,
        metrics: OriginMetrics,
    ) -> Self {
        let link = Link::new(transport, metrics, origin.segment);
        Self {
            sender: Sender::new(origin, link, spool, chunk),
            saved: watch::Sender::new(cursor.next),
            cursor: watch::Sender::new(cursor),
            listed: Default::default(),
            published: Mutex::default(),
            last_refusal: Mutex::default(),
            composition_faults: Mutex::default(),
            refusal_log: Throttle::default(),
            delay: Mutex::default(),
            cursor_file: Arc::default(),
        }
    }

    /// A courier that carries on with new settings where this one, which has stopped, left off.
    pub fn successor(&self, origin: OriginSettings, transport: Box<dyn Transport>) -> Self {
        let cursor = Cursor::resume(Some(self.cursor.borrow().clone()), &origin);
        let fresh = Self::new(
            origin,
            transport,
            cursor,
            self.sender.spool.clone(),
            self.sender.chunk,
            self.metrics().clone(),
        );
        fresh.saved.send_replace(*self.saved.borrow());
        Self { cursor_file: self.cursor_file.clone(), ..fresh }
    }

    pub fn renew_secrets(&self) {
        self.sender.link.transport.renew();
    }

    pub async fn run(self: Arc<Self>, state: StateDir) {
        tokio::join!(
            self.carry_the_front(),
            self.pay_arrears(),
            self.keep_manifests(),
            self.keep_composition(),
            self.keep_cursor(state)
        );
    }

    /// The spool lets go of a row only after the cursor that passed it is stored.
    async fn keep_cursor(&self, state: StateDir) {
        let (mut changes, failure_log) = (self.cursor.subscribe(), Throttle::default());
        loop {
            let cursor = changes.borrow_and_update().clone();
            let (claim, next) = (cursor.claim(self.origin().formats), cursor.next);
            self.metrics().refused.set(cursor.refused_segments() as i64);
            let (state, file) = (state.clone(), cursor_file(self.origin()));
            let turn = self.cursor_file.clone().lock_owned().await;
            let save = move || {
                let _turn = turn;
                state.save(&file, &cursor)
            };
            if let Ok(Err(error)) = tokio::task::spawn_blocking(save).await
                && let Some(repeats) = failure_log.admit()
            {
                tracing::warn!("cannot store the cursor of origin {}: {error}{repeats}", self.origin().name);
            }
            self.spool().set_claim(&self.origin().name, claim);
            self.saved.send_replace(next);
            let _ = changes.changed().await;
        }
    }

    /// Has the init segments sent again, before each track's next segment.
    pub fn greet_again(&self) {
        self.sender.link.forget_greeting();
    }

    /// Whether the origin has all that it will take, and a restart would know it.
    pub fn is_done(&self) -> bool {
        let cursor = self.cursor.borrow();
        self.spool().first_from(*self.saved.borrow()).is_none()
            && !cursor.owed.values().any(Debt::is_skipped)
            && self.published.lock().last_number == cursor.listing.last_number()
    }

    pub fn status(&self) -> OriginStatus {
        let (health, metrics) = (self.sender.link.health(), self.metrics());
        let (refused_segments, refusing) = {
            let cursor = self.cursor.borrow();
            (
                cursor.refused_segments(),
                cursor.owed.get(&cursor.next.saturating_sub(1)).is_some_and(Debt::is_refused),
            )
        };
        let newest = *self.spool().live_edge().borrow();
        let front = self.spool().first_from(self.cursor.borrow().next);
        let fault =
            health.fault.or_else(|| self.last_refusal.lock().clone().filter(|_| refused_segments > 0));
        OriginStatus {
            name: metrics.name.clone(),
            up: health.is_up,
            backlog_seconds: metrics.backlog.get(),
            live_lag_seconds: front.map_or(0.0, |(_, start)| (newest - start).seconds()),
            will_not_heal: fault.as_ref().is_some_and(RequestError::will_not_heal),
            fault,
            refusing,
            composition_error: self.composition_error(),
            refused_segments,
            delivered_segments: metrics.delivered.get(),
            dropped_segments: metrics.dropped.get(),
            expired_segments: metrics.expired.get(),
            delivered_bytes: metrics.delivered_bytes.get(),
            delay_seconds: *self.delay.lock(),
            recent: self.spool().fates(&metrics.name),
        }
    }

    /// Notes that the origin may come to hold some of a row, which retention must then delete.
    fn note_stored(&self, row: &Row) {
        let (Some(retention), head) = (self.retention(), &row.head) else { return };
        if !self.cursor.borrow().inventory.holds(head.number) {
            let tracks = self.sender.renditions(&head.lineup);
            let naming = self.origin().naming;
            self.cursor.send_modify(|cursor| {
                cursor.inventory.add(head.number, head.start, &tracks, naming, retention)
            });
        }
    }

    fn note_delivered(&self, row: &Row, track: usize) {
        let end = row.head.lineup.renditions[track].init.track().timescale.time(row.extent(track).end());
        self.metrics().delivered.inc();
        self.metrics().delivered_bytes.inc_by(row.extent(track).size);
        let delay = (now() - end).seconds().max(0.0);
        self.metrics().latency.observe(delay);
        *self.delay.lock() = Some(delay);
    }

    fn window(&self) -> Option<Time> {
        match self.origin().protocol {
            Protocol::Put { window, .. } => Some(window.into()),
            _ => None,
        }
    }

    fn retention(&self) -> Option<Time> {
        match self.origin().protocol {
            Protocol::Put { retention, .. } => retention.map(Time::from),
            _ => None,
        }
    }

    pub fn origin(&self) -> &OriginSettings {
        &self.sender.origin
    }

    fn spool(&self) -> &Spool {
        &self.sender.spool
    }

    fn metrics(&self) -> &OriginMetrics {
        &self.sender.link.metrics
    }
}

fn now() -> Time {
    SystemTime::now().into()
}
