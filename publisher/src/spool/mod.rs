//! Holds each row until every origin has it. `docs/spool.md` states the invariants.

mod dir;
mod file_format;
mod group;
mod high_water_mark;
mod index;
mod recovery;
mod writer;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;
use std::time::Duration;

use moofcast_packager::{Ending, Name, Output, Time, Unfinished};
use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::watch;

use self::dir::Files;
pub(crate) use self::group::Row;
use self::group::{Entry, Head};
pub use self::high_water_mark::HighWaterMark;
use self::high_water_mark::StoredMark;
pub(crate) use self::index::Claim;
pub use self::index::DeliveryState;
use self::index::{Index, Loss, Slot};
use self::recovery::Reopened;
pub(crate) use self::writer::Writer;
use crate::metrics::Metrics;
use crate::throttle::Throttle;
use crate::{Error, SpoolLimits, StateDir};

/// The longest that an upload's last byte waits for the disk.
const DISK_PATIENCE: Duration = Duration::from_millis(100);
const READ_ATTEMPTS: u32 = 5;
/// Room for what a row's file holds besides media.
const RECORDS: usize = 64 << 10;

/// What becomes of the newest rows if a crash left them open.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OpenRows {
    CloseShort,
    Reopen,
}

#[derive(Clone, Debug, Serialize)]
pub struct SpoolStatus {
    pub bytes: u64,
    pub seconds: f64,
    pub limit_seconds: f64,
    /// Why the disk cannot be written, while the spool runs from memory.
    pub disk_error: Option<String>,
}

pub(crate) struct Spool {
    state: StateDir,
    files: Files,
    limits: SpoolLimits,
    index: Mutex<Index>,
    mark: Mutex<StoredMark>,
    /// Numbers below this had been begun before a crash.
    reused_below: u64,
    /// Counts every change that the disk must follow.
    changes: watch::Sender<u64>,
    /// The last change that the writer has dealt with, and what went wrong.
    disk: watch::Sender<(u64, Option<String>)>,
    /// The start of the newest row.
    live_edge: watch::Sender<Time>,
    /// The newest version, which holds all that came before. Its owner stores it.
    pub composition: watch::Sender<Option<crate::CompositionBundle>>,
    metrics: Arc<Metrics>,
    loss_log: Throttle,
    /// The rows that have been reported as incomplete.
    salvaged: Mutex<BTreeSet<u64>>,
}

impl Spool {
    pub fn open(
        state: StateDir,
        limits: SpoolLimits,
        claims: BTreeMap<Name, Claim>,
        open_rows: OpenRows,
        metrics: Arc<Metrics>,
    ) -> Result<(Arc<Self>, Writer, Unfinished), Error> {
        let files = Files::open(state.path().join("spool"))?;
        let mut index = Index { slots: files.survey(&metrics.incomplete)?, claims, ..Index::default() };
        let mut mark = load_mark(&state, &files, &index)?;
        let reopened = match open_rows {
            OpenRows::Reopen => Reopened::from_disk(&files, &mut index, &mut mark),
            OpenRows::CloseShort => Reopened::default(),
        };
        for (row, _) in &reopened.rows {
            metrics.incomplete.inc();
            tracing::warn!("segment {} was cut short when the channel last stopped", row.head.number);
        }
        metrics.spool_limit.set(limits.duration.as_secs_f64());
        let newest = index.slots.values().next_back().map_or(Time::ZERO, |slot| slot.start);
        let spool = Arc::new(Self {
            live_edge: watch::Sender::new(newest),
            index: Mutex::new(index),
            reused_below: reopened.reused_below,
            mark: Mutex::new(mark),
            changes: Default::default(),
            disk: Default::default(),
            composition: Default::default(),
            loss_log: Throttle::default(),
            salvaged: Mutex::new(reopened.rows.iter().map(|(row, _)| row.head.number).collect()),
            state,
            files,
            limits,
            metrics,
        });
        spool.tidy();
        // A crash may leave a delivered row or two behind; more were owed to an origin that is gone.
        if let unclaimed @ 3.. = spool.index.lock().stale_files.len() {
            tracing::warn!("removing {unclaimed} segments from the spool, which no configured origin needs");
        }
        let unfinished = reopened.unfinished(&spool.mark.lock());
        Ok((spool.clone(), Writer::new(spool, &reopened.rows), unfinished))
    }

    pub fn high_water_mark(&self) -> HighWaterMark {
        self.mark.lock().mark
    }

    pub fn track_ends(&self) -> BTreeMap<Name, Time> {
        let stored = self.mark.lock();
        stored.ends_before(stored.mark.next_number)
    }

    pub fn has_ended(&self) -> bool {
        self.mark.lock().has_ended
    }

    pub fn forget_time(&self) {
        self.mark.lock().mark.time = Time::ZERO;
    }

    pub fn append(&self, output: Output) {
        let number = output.number();
        match output {
            Output::Begin { start, lineup, .. } => self.begin(Head { number, start, lineup }),
            Output::Chunk { track, chunk, .. } => {
                self.extend(number, Entry::Chunk { track, extent: chunk.extent, bytes: chunk.bytes });
            }
            Output::Close { track, .. } => self.extend(number, Entry::Close { track }),
            Output::Seal { end, ending, .. } => {
                self.advance_mark(number, end, ending);
                self.extend(number, Entry::Seal { end, ending });
                self.tidy();
            }
        }
        self.changes.send_modify(|generation| *generation += 1);
    }

    fn begin(&self, head: Head) {
        let Head { number, start, .. } = head;
        if number < self.high_water_mark().next_number {
            tracing::error!("not publishing segment {number}: that number has been used");
            return;
        }
        let row = Arc::new(Row::begin(head, number < self.reused_below));
        self.index.lock().open(row.clone());
        self.mark.lock().begin(&row.head);
        self.live_edge.send_replace(start);
    }

    fn advance_mark(&self, number: u64, end: Time, ending: Option<Ending>) {
        let row = self.index.lock().slots.get(&number).and_then(|slot| slot.memory.clone());
        let mut mark = self.mark.lock();
        mark.sealed = (number, row.map(|row| row.ends()).unwrap_or_default());
        mark.seal(number, end, ending);
    }

    fn extend(&self, number: u64, entry: Entry) {
        let mut index = self.index.lock();
        let Some(slot) = index.slots.get_mut(&number).filter(|slot| slot.duration.is_none()) else { return };
        match &entry {
            Entry::Chunk { track, extent, .. } => {
                slot.size += extent.size;
                self.metrics.count_fragment(&slot.lineup.renditions[*track].name, extent.size);
            }
            Entry::Close { track } => self.metrics.count_segment(&slot.lineup.renditions[*track].name),
            Entry::Seal { end, .. } => slot.duration = Some(*end - slot.start),
        }
        slot.memory.iter().for_each(|row| row.append(entry.clone()));
    }

    pub fn set_claim(&self, origin: &Name, claim: Claim) {
        self.index.lock().claims.insert(origin.clone(), claim);
        self.follow_claims();
    }

    /// Lets go of the rows that only this origin needed.
    pub fn withdraw_claim(&self, origin: &Name) {
        {
            let mut index = self.index.lock();
            index.claims.remove(origin);
            index.recent.remove(origin);
        }
        self.follow_claims();
    }

    /// What has become of the newest rows at an origin, oldest first.
    pub fn fates(&self, origin: &Name) -> Vec<(u64, DeliveryState)> {
        self.index.lock().fates(origin)
    }

    /// Notes that an origin's courier has given a row up.
    pub fn note_expired(&self, origin: &Name, number: u64) {
        self.index.lock().note_lost(origin, number);
    }

    fn follow_claims(&self) {
        self.tidy();
        self.changes.send_modify(|generation| *generation += 1);
    }

    fn tidy(&self) {
        let mut index = self.index.lock();
        index.remove_delivered();
        for loss in index.keep_within(self.limits) {
            self.count(loss, "the spool is at its limit");
        }
        for origin in index.claims.keys() {
            self.metrics.origin(origin).backlog.set(index.backlog(origin).seconds());
        }
        self.metrics.spool_bytes.set(index.size() as f64);
        self.metrics.spool_seconds.set(index.duration().seconds());
    }

    fn count(&self, Loss { number, segments }: Loss, cause: &str) {
        for (origin, segments) in &segments {
            self.metrics.origin(origin).dropped.inc_by(*segments);
        }
        let names: Vec<&str> = segments.iter().map(|(origin, _)| origin.as_str()).collect();
        if let Some(repeats) = self.loss_log.admit() {
            tracing::error!(
                segment = number,
                "dropped segment {number} before it reached {}: {cause}{repeats}",
                names.join(", ")
            );
        }
    }

    /// Tells of each new row, with its start.
    pub fn live_edge(&self) -> watch::Receiver<Time> {
        self.live_edge.subscribe()
    }

    /// The number and start of the first row from `number` on.
    pub fn first_from(&self, number: u64) -> Option<(u64, Time)> {
        self.index.lock().slots.range(number..).next().map(|(number, slot)| (*number, slot.start))
    }

    /// The head of a row, if the spool still holds it.
    pub fn head(&self, number: u64) -> Option<Head> {
        let index = self.index.lock();
        index.slots.get(&number).map(|slot| Head { number, start: slot.start, lineup: slot.lineup.clone() })
    }

    /// A row, from memory or the disk. One that cannot be read is dropped and counted.
    pub async fn row(&self, number: u64) -> Option<Arc<Row>> {
        let mut cause = String::new();
        for _ in 0..READ_ATTEMPTS {
            let size = match self.index.lock().slots.get(&number)? {
                Slot { memory: Some(row), .. } => return Some(row.clone()),
                slot => slot.size as usize,
            };
            // Allocated here, because glibc keeps what each of the disk's many threads has freed.
            let (files, buffer) = (self.files.clone(), Vec::with_capacity(size + RECORDS));
            match tokio::task::spawn_blocking(move || files.read(number, buffer)).await.ok()? {
                Ok(row) => {
                    if row.is_salvaged && self.salvaged.lock().insert(number) {
                        self.metrics.incomplete.inc();
                        tracing::warn!(
                            "segment {number} was cut short or damaged, and goes out with what it has"
                        );
                    }
                    return Some(Arc::new(row));
                }
                Err(error) => {
                    cause = format!("cannot read {}: {error}", self.files.path(number).display());
                    if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::InvalidData) {
                        break;
                    }
                }
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        let loss = self.index.lock().remove(number)?;
        self.count(loss, &cause);
        None
    }

    /// Waits, briefly, until what a row has so far would outlive the process. An upload ends only
    /// then, so that a restart has no shorter bytes to send under a name that an origin knows.
    pub async fn secure(&self, row: &Row) {
        if self.disk.borrow().1.is_none() {
            let _ = tokio::time::timeout(DISK_PATIENCE, row.written()).await;
        }
    }

    /// Waits until the disk has all that memory has. Returns false if the disk refuses.
    pub async fn flush(&self) -> bool {
        let wanted = *self.changes.borrow();
        let mut disk = self.disk.subscribe();
        disk.wait_for(|(done, _)| *done >= wanted).await.is_ok_and(|disk| disk.1.is_none())
    }

    pub fn status(&self) -> SpoolStatus {
        let disk_error = self.disk.borrow().1.clone();
        let index = self.index.lock();
        SpoolStatus {
            bytes: index.size(),
            seconds: index.duration().seconds(),
            limit_seconds: self.limits.duration.as_secs_f64(),
            disk_error,
        }
    }

    fn rows_in_memory(&self) -> Vec<Arc<Row>> {
        self.index.lock().slots.values().filter_map(|slot| slot.memory.clone()).collect()
    }

    /// Notes that a row is about to have a file. Returns false if the row has gone.
    fn claim_file(&self, number: u64) -> bool {
        self.index.lock().slots.get_mut(&number).map(|slot| slot.has_file = true).is_some()
    }

    fn release_memory(&self, number: u64) {
        if let Some(slot) = self.index.lock().slots.get_mut(&number) {
            slot.memory = None;
        }
    }

    fn note_disk(&self, error: Option<&io::Error>, generation: u64) {
        let error = error.map(|error| format!("cannot write to {}: {error}", self.state.path().display()));
        self.metrics.disk_ok.set(error.is_none().into());
        match (self.disk.send_replace((generation, error.clone())).1, error) {
            (None, Some(error)) => tracing::error!("{error}; the spool carries on in memory"),
            (Some(_), None) => tracing::info!("the spool is on disk again"),
            _ => {}
        }
    }
}

/// A crash can leave the stored mark behind the cursors and the newest row.
fn load_mark(state: &StateDir, files: &Files, index: &Index) -> Result<StoredMark, Error> {
    let mut stored: StoredMark = state.load(high_water_mark::FILE)?.unwrap_or_default();
    let claims = index.claims.values();
    stored.mark.next_number = claims.map(|claim| claim.next).fold(stored.mark.next_number, u64::max);
    if let Some((&number, slot)) = index.slots.last_key_value() {
        let row = files.read(number, Vec::new()).ok();
        let (end, ending) = row.as_ref().and_then(Row::seal).unwrap_or((slot.start, None));
        // An origin may have more of a row than a damaged file does.
        let is_whole = row.is_some_and(|row| !row.is_salvaged);
        stored.seal(number, if is_whole { end } else { end.max(stored.mark.time) }, ending);
    }
    Ok(stored)
}
