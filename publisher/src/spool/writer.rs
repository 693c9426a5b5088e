//! Keeps the disk in step with memory. Nothing waits for it, and it never gives up.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::group::{Entry, Row};
use super::high_water_mark::{self, StoredMark};
use super::{Spool, file_format};

const RETRY_AFTER: Duration = Duration::from_secs(1);

pub(crate) struct Writer {
    spool: Arc<Spool>,
    /// For each row that is partly written: how many of its entries, and how many bytes.
    progress: BTreeMap<u64, (usize, u64)>,
    saved_mark: StoredMark,
}

impl Writer {
    /// Each of `reopened` has a file of the given size.
    pub(super) fn new(spool: Arc<Spool>, reopened: &[(Arc<Row>, u64)]) -> Self {
        let progress = reopened.iter().map(|(row, size)| (row.head.number, (row.entry_count(), *size)));
        let saved_mark = spool.mark.lock().clone();
        Self { spool, progress: progress.collect(), saved_mark }
    }

    pub async fn run(mut self) {
        let spool = self.spool.clone();
        let mut changes = spool.changes.subscribe();
        loop {
            let generation = *changes.borrow_and_update();
            let shared = spool.clone();
            let pass = tokio::task::spawn_blocking(move || (self.catch_up(&shared), self));
            let Ok((outcome, returned)) = pass.await else { return };
            self = returned;
            spool.note_disk(outcome.as_ref().err(), generation);
            if outcome.is_ok() {
                let _ = changes.changed().await;
            } else {
                tokio::time::sleep(RETRY_AFTER).await;
            }
        }
    }

    fn catch_up(&mut self, spool: &Spool) -> io::Result<()> {
        // Removals come first, since on a full disk they make the rest possible.
        let removed = remove_stale_files(spool);
        // Taken before the rows, it names none that has no file. Such a number could not be filled.
        let mark = spool.mark.lock().clone();
        let rows = spool.rows_in_memory();
        self.progress.retain(|number, _| rows.iter().any(|row| row.head.number == *number));
        let written = rows.iter().try_for_each(|row| self.write(spool, row));
        // Syncs come last, so that no row's newest bytes wait behind one for longer than they must.
        let marked = self.save_mark(spool, mark);
        written.and(marked).and(removed)
    }

    fn write(&mut self, spool: &Spool, row: &Row) -> io::Result<()> {
        let number = row.head.number;
        let (done, offset) = self.progress.remove(&number).unwrap_or_default();
        let entries = row.entries_from(done);
        let mut parts = Vec::new();
        if offset == 0 {
            make_room(spool)?;
            if !spool.claim_file(number) {
                return Ok(());
            }
            parts = file_format::write_head(&row.head);
        }
        parts.extend(entries.iter().flat_map(file_format::write_entry));
        let offset = if parts.is_empty() { offset } else { spool.files.write(number, offset, &parts)? };
        row.note_written(done + entries.len());
        if matches!(entries.last(), Some(Entry::Seal { .. })) {
            spool.files.sync(number)?;
            spool.release_memory(number);
        } else {
            self.progress.insert(number, (done + entries.len(), offset));
        }
        Ok(())
    }

    fn save_mark(&mut self, spool: &Spool, mark: StoredMark) -> io::Result<()> {
        if self.saved_mark != mark {
            spool.state.save(high_water_mark::FILE, &mark)?;
            self.saved_mark = mark;
        }
        Ok(())
    }
}

fn remove_stale_files(spool: &Spool) -> io::Result<()> {
    let stale = std::mem::take(&mut spool.index.lock().stale_files);
    stale.into_iter().map(|number| spool.files.remove(number)).fold(Ok(()), Result::and)
}

/// On a nearly full disk, a new row may only take an old one's place.
fn make_room(spool: &Spool) -> io::Result<()> {
    if !spool.files.is_nearly_full(spool.limits.disk_reserve) {
        return Ok(());
    }
    let Some(loss) = spool.index.lock().remove_oldest_file() else {
        let percent = spool.limits.disk_reserve * 100.0;
        return Err(io::Error::other(format!("less than {percent}% of the disk is free")));
    };
    spool.count(loss, "the disk is nearly full");
    remove_stale_files(spool)
}
