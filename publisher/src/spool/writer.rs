//! The task that keeps the disk in step with memory. The channel never waits for it, and it never gives up.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::file_format;
use super::group::{Record, SegmentGroup};
use super::high_water_mark::{MARK_FILE, StoredMark};
use super::store::Spool;

const RETRY_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct DiskWriter {
    spool: Arc<Spool>,
    /// By number, the groups that are partly written.
    progress: BTreeMap<u64, FileProgress>,
    saved_mark: StoredMark,
}

/// How much of a group is in its file.
#[derive(Default)]
struct FileProgress {
    records: usize,
    offset: u64,
}

impl DiskWriter {
    pub(super) fn new(spool: Arc<Spool>) -> Self {
        let saved_mark = spool.mark.lock().clone();
        Self { spool, progress: BTreeMap::new(), saved_mark }
    }

    /// Has a reopened group's further records appended to the file that it has.
    pub(super) fn continue_file(&mut self, group: &SegmentGroup, file_size: u64) {
        let progress = FileProgress { records: group.record_count(), offset: file_size };
        self.progress.insert(group.header.number, progress);
    }

    pub(crate) async fn run(mut self) {
        let mut revisions = self.spool.revision.subscribe();
        loop {
            let revision = *revisions.borrow_and_update();
            // The writer moves to a blocking thread for each pass, and comes back with the result.
            let pass = tokio::task::spawn_blocking(move || (self.write_changes(), self));
            let Ok((result, writer)) = pass.await else { return };
            self = writer;
            self.spool.record_disk_result(revision, &result);
            if result.is_ok() {
                let _ = revisions.changed().await;
            } else {
                tokio::time::sleep(RETRY_INTERVAL).await;
            }
        }
    }

    /// Tries each of its three steps, even after one has failed.
    fn write_changes(&mut self) -> io::Result<()> {
        // Removals come first, since on a full disk they make the rest possible.
        let removed = self.remove_stale_files();
        // Read the mark first, so that it never covers a group with no file: a restart would leave a gap there.
        let mark = self.spool.mark.lock().clone();
        let groups = self.spool.index.lock().groups_in_memory();
        self.progress.retain(|number, _| groups.iter().any(|group| group.header.number == *number));
        let written = groups.iter().try_for_each(|group| self.write_group(group));
        // The mark is synced last, so that no group's newest bytes wait behind that sync.
        let saved = self.save_mark(mark);
        written.and(saved).and(removed)
    }

    fn write_group(&mut self, group: &SegmentGroup) -> io::Result<()> {
        let number = group.header.number;
        // It is put back only on success, so after a failure the file is written again from its start.
        let mut progress = self.progress.remove(&number).unwrap_or_default();
        let records = group.records_from(progress.records);
        let mut parts = Vec::new();
        if progress.offset == 0 {
            self.make_room()?;
            let is_still_spooled = self.spool.index.lock().register_file(number);
            if !is_still_spooled {
                return Ok(());
            }
            parts = file_format::encode_header(&group.header);
        }
        parts.extend(records.iter().flat_map(file_format::encode_record));
        if !parts.is_empty() {
            progress.offset = self.spool.dir.write(number, progress.offset, &parts)?;
        }
        progress.records += records.len();
        group.set_written(progress.records);

        if records.last().is_some_and(Record::is_seal) {
            self.spool.dir.sync(number)?;
            self.spool.index.lock().release_memory(number);
        } else {
            self.progress.insert(number, progress);
        }
        Ok(())
    }

    fn save_mark(&mut self, mark: StoredMark) -> io::Result<()> {
        if self.saved_mark != mark {
            self.spool.state_dir.save(MARK_FILE, &mark)?;
            self.saved_mark = mark;
        }
        Ok(())
    }

    /// Tries every file, and returns the first error.
    fn remove_stale_files(&self) -> io::Result<()> {
        let stale_files = std::mem::take(&mut self.spool.index.lock().stale_files);
        let mut result = Ok(());
        for number in stale_files {
            let removed = self.spool.dir.remove(number);
            result = result.and(removed);
        }
        result
    }

    /// On a nearly full disk, a new group may only replace an old one.
    fn make_room(&self) -> io::Result<()> {
        let reserve = self.spool.limits.disk_reserve;
        if !self.spool.dir.is_nearly_full(reserve) {
            return Ok(());
        }
        let Some(removed) = self.spool.index.lock().remove_oldest_on_disk() else {
            return Err(io::Error::other(format!("less than {}% of the disk is free", reserve * 100.0)));
        };
        self.spool.report_dropped(removed, "the disk is nearly full");
        self.remove_stale_files()
    }
}
