//! The spool itself: the packager appends to it, uploaders read from it, and the disk writer follows.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;
use std::time::Duration;

use moofcast_common::LogThrottle;
use moofcast_packager::{Ending, Name, Output, Time};
use parking_lot::Mutex;
use serde::Serialize;
use tokio::sync::watch;
use tokio::time::Instant;

use super::dir::SpoolDir;
use super::group::{GroupHeader, Record, SegmentGroup};
use super::high_water_mark::{HighWaterMark, StoredMark};
use super::index::{Claim, DeliveryState, RemovedGroup, SpoolIndex};
use crate::logging::LOG_INTERVAL;
use crate::metrics::Metrics;
use crate::settings::SpoolLimits;
use crate::state_dir::StateDir;

/// The longest that an upload's last byte waits for the disk.
const WRITE_WAIT_TIMEOUT: Duration = Duration::from_millis(100);
const MAX_READ_ATTEMPTS: u32 = 5;
const READ_RETRY_INTERVAL: Duration = Duration::from_secs(1);
/// Room for what a group's file holds besides media.
const FILE_OVERHEAD: usize = 64 << 10;

#[derive(Clone, Debug, Serialize)]
pub struct SpoolStatus {
    pub bytes: u64,
    pub seconds: f64,
    pub limit_seconds: f64,
    /// Why the disk cannot be written, while the spool runs from memory.
    pub disk_error: Option<String>,
}

pub(crate) struct Spool {
    pub(super) state_dir: StateDir,
    pub(super) dir: SpoolDir,
    pub(super) limits: SpoolLimits,
    pub(super) index: Mutex<SpoolIndex>,
    pub(super) mark: Mutex<StoredMark>,
    /// Counts every change that the disk must follow.
    pub(super) revision: watch::Sender<u64>,
    disk: watch::Sender<DiskState>,
    /// A number below this one that is begun again had been begun before a crash.
    reused_below: u64,
    /// The start of the newest group.
    live_edge: watch::Sender<Time>,
    metrics: Arc<Metrics>,
    drop_log: LogThrottle<Instant>,
    /// The groups that have been logged and counted as incomplete.
    reported_incomplete: Mutex<BTreeSet<u64>>,
}

/// The result of the disk writer's last pass.
#[derive(Default)]
struct DiskState {
    revision: u64,
    error: Option<String>,
}

impl Spool {
    pub(super) fn new(
        state_dir: StateDir,
        dir: SpoolDir,
        limits: SpoolLimits,
        index: SpoolIndex,
        mark: StoredMark,
        reused_below: u64,
        metrics: Arc<Metrics>,
    ) -> Self {
        metrics.spool_limit.set(limits.duration.as_secs_f64());
        let live_edge = index.groups.values().next_back().map_or(Time::ZERO, |newest| newest.start);
        Self {
            state_dir,
            dir,
            limits,
            index: Mutex::new(index),
            mark: Mutex::new(mark),
            revision: watch::Sender::default(),
            disk: watch::Sender::default(),
            reused_below,
            live_edge: watch::Sender::new(live_edge),
            metrics,
            drop_log: LogThrottle::new(LOG_INTERVAL),
            reported_incomplete: Mutex::default(),
        }
    }

    pub(crate) fn status(&self) -> SpoolStatus {
        let disk_error = self.disk.borrow().error.clone();
        let index = self.index.lock();
        SpoolStatus {
            bytes: index.size(),
            seconds: index.duration().seconds(),
            limit_seconds: self.limits.duration.as_secs_f64(),
            disk_error,
        }
    }
}

/// The packager's side.
impl Spool {
    pub(crate) fn high_water_mark(&self) -> HighWaterMark {
        self.mark.lock().high_water
    }

    pub(crate) fn track_ends(&self) -> BTreeMap<Name, Time> {
        let mark = self.mark.lock();
        mark.track_ends_before(mark.high_water.next_number)
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.mark.lock().has_ended
    }

    pub(crate) fn reset_high_water_time(&self) {
        self.mark.lock().high_water.time = Time::ZERO;
    }

    pub(crate) fn append(&self, output: Output) {
        let number = output.number();
        match output {
            Output::Begin { start, lineup: track_set, .. } => {
                self.begin_group(GroupHeader { number, start, track_set });
            }
            Output::Chunk { track, chunk, .. } => self.append_record(number, Record::chunk(track, chunk)),
            Output::Close { track, .. } => self.append_record(number, Record::Close { track }),
            Output::Seal { end, ending, .. } => {
                self.advance_mark(number, end, ending);
                self.append_record(number, Record::Seal { end, ending });
                self.prune();
            }
        }
        self.wake_writer();
    }

    fn begin_group(&self, header: GroupHeader) {
        let number = header.number;
        if number < self.high_water_mark().next_number {
            tracing::error!("not publishing segment {number}: that number has been used");
            return;
        }
        let is_salvaged = number < self.reused_below;
        let group = Arc::new(SegmentGroup::begin(header, is_salvaged));
        self.index.lock().insert(group.clone());
        self.mark.lock().begin(&group.header);
        self.live_edge.send_replace(group.header.start);
    }

    fn advance_mark(&self, number: u64, end: Time, ending: Option<Ending>) {
        let group = self.index.lock().groups.get(&number).and_then(|entry| entry.in_memory.clone());
        let mut mark = self.mark.lock();
        mark.set_track_ends(number, group.map(|group| group.track_ends()).unwrap_or_default());
        mark.seal(number, end, ending);
    }

    fn append_record(&self, number: u64, record: Record) {
        let mut index = self.index.lock();
        let Some(entry) = index.groups.get_mut(&number) else { return };
        if entry.is_sealed() {
            return;
        }
        match &record {
            Record::Chunk { track, extent, .. } => {
                entry.size += extent.size;
                self.metrics.count_fragment(&entry.track_set.renditions[*track].name, extent.size);
            }
            Record::Close { track } => self.metrics.count_segment(&entry.track_set.renditions[*track].name),
            Record::Seal { end, .. } => entry.duration = Some(*end - entry.start),
        }
        if let Some(group) = &entry.in_memory {
            group.append(record);
        }
    }
}

/// The uploaders' side.
impl Spool {
    pub(crate) fn set_claim(&self, origin: &Name, claim: Claim) {
        self.index.lock().claims.insert(origin.clone(), claim);
        self.prune();
        self.wake_writer();
    }

    /// Discards the groups that only this origin needed.
    pub(crate) fn withdraw_claim(&self, origin: &Name) {
        self.index.lock().remove_origin(origin);
        self.prune();
        self.wake_writer();
    }

    /// What has become of the newest groups at an origin, oldest first.
    pub(crate) fn delivery_states(&self, origin: &Name) -> Vec<(u64, DeliveryState)> {
        self.index.lock().delivery_states(origin)
    }

    /// Records that a group will not be uploaded to an origin, being past its retention.
    pub(crate) fn record_expired(&self, origin: &Name, number: u64) {
        self.index.lock().record_dropped(origin, number);
    }

    /// The start of the newest group.
    pub(crate) fn live_edge(&self) -> Time {
        *self.live_edge.borrow()
    }

    pub(crate) fn watch_live_edge(&self) -> watch::Receiver<Time> {
        self.live_edge.subscribe()
    }

    /// A group's header, if the spool still holds the group.
    pub(crate) fn header(&self, number: u64) -> Option<GroupHeader> {
        self.index.lock().groups.get(&number).map(|entry| entry.header(number))
    }

    /// The header of the first group whose number is `number` or higher.
    pub(crate) fn first_from(&self, number: u64) -> Option<GroupHeader> {
        self.index.lock().groups.range(number..).next().map(|(&number, entry)| entry.header(number))
    }

    /// A group, from memory or the disk. One that cannot be read is dropped and counted.
    pub(crate) async fn load(&self, number: u64) -> Option<Arc<SegmentGroup>> {
        let mut reason = String::new();
        for _ in 0..MAX_READ_ATTEMPTS {
            let entry = self.index.lock().groups.get(&number)?.clone();
            if let Some(group) = entry.in_memory {
                return Some(group);
            }
            // Allocated here, because glibc keeps what each of the many blocking threads has freed.
            let buffer = Vec::with_capacity(entry.size as usize + FILE_OVERHEAD);
            let dir = self.dir.clone();
            match tokio::task::spawn_blocking(move || dir.read_group(number, buffer)).await.ok()? {
                Ok(group) => {
                    if group.is_salvaged {
                        self.report_incomplete(
                            number,
                            "was cut short or corrupt, and goes out with what it has",
                        );
                    }
                    return Some(Arc::new(group));
                }
                Err(error) => {
                    reason = format!("cannot read {}: {error}", self.dir.path(number).display());
                    if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::InvalidData) {
                        break;
                    }
                }
            }
            tokio::time::sleep(READ_RETRY_INTERVAL).await;
        }
        let removed = self.index.lock().remove(number)?;
        self.report_dropped(removed, &reason);
        None
    }
}

/// The disk's side.
impl Spool {
    /// Waits, briefly, until what a group has so far would survive a crash of the process.
    pub(super) async fn wait_until_written(&self, group: &SegmentGroup) {
        if self.disk.borrow().error.is_none() {
            let _ = tokio::time::timeout(WRITE_WAIT_TIMEOUT, group.wait_until_written()).await;
        }
    }

    /// Waits until the disk has all that memory has. Returns false if it cannot be written.
    pub(crate) async fn flush(&self) -> bool {
        let revision = *self.revision.borrow();
        let mut disk = self.disk.subscribe();
        disk.wait_for(|disk| disk.revision >= revision).await.is_ok_and(|disk| disk.error.is_none())
    }

    /// Records how the writer's pass over the changes up to `revision` went.
    pub(super) fn record_disk_result(&self, revision: u64, result: &io::Result<()>) {
        let path = self.state_dir.path().display();
        let error = result.as_ref().err().map(|error| format!("cannot write to {path}: {error}"));
        self.metrics.disk_ok.set(error.is_none().into());
        let previous = self.disk.send_replace(DiskState { revision, error: error.clone() });
        match (previous.error, error) {
            (None, Some(error)) => tracing::error!("{error}; the spool carries on in memory"),
            (Some(_), None) => tracing::info!("the spool is on disk again"),
            (None, None) | (Some(_), Some(_)) => {}
        }
    }

    fn wake_writer(&self) {
        self.revision.send_modify(|revision| *revision += 1);
    }
}

/// Removing groups, and reporting what is lost.
impl Spool {
    /// Removes the groups that are delivered or past a limit, and updates the gauges.
    pub(super) fn prune(&self) {
        let mut index = self.index.lock();
        index.remove_delivered();
        for removed in index.enforce_limits(self.limits) {
            self.report_dropped(removed, "the spool is at its limit");
        }
        for origin in index.claims.keys() {
            self.metrics.origin(origin).backlog.set(index.backlog(origin).seconds());
        }
        self.metrics.spool_bytes.set(index.size() as f64);
        self.metrics.spool_seconds.set(index.duration().seconds());
    }

    pub(super) fn report_dropped(&self, RemovedGroup { number, undelivered }: RemovedGroup, reason: &str) {
        for (origin, segments) in &undelivered {
            self.metrics.origin(origin).dropped.inc_by(*segments);
        }
        if let Some(suppressed) = self.drop_log.admit("dropped", Instant::now()) {
            let origins = undelivered.keys().map(Name::as_str).collect::<Vec<_>>().join(", ");
            tracing::error!(
                segment = number,
                "dropped segment {number} before it reached {origins}: {reason}{suppressed}"
            );
        }
    }

    /// Logs and counts a group once, however often it is read.
    pub(super) fn report_incomplete(&self, number: u64, description: &str) {
        let is_first_report = self.reported_incomplete.lock().insert(number);
        if is_first_report {
            self.metrics.incomplete_files.inc();
            tracing::warn!("segment {number} {description}");
        }
    }
}
