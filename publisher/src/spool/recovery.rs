//! Takes up the newest rows again if a crash left them open, so that this run can finish them.

use std::sync::Arc;

use moofcast_packager::Unfinished;

use super::dir::Files;
use super::group::{Entry, Row};
use super::high_water_mark::{HighWaterMark, StoredMark};
use super::index::{Index, Slot};

/// The packager never has more rows open.
const MAX_ROWS: usize = 17;

#[derive(Default)]
pub(super) struct Reopened {
    /// Oldest first, each with the size of its file.
    pub rows: Vec<(Arc<Row>, u64)>,
    /// The numbers below this one that are begun again had been begun before the crash.
    pub reused_below: u64,
}

impl Reopened {
    /// A row that cannot be taken up stays as it is, and is closed short when it is read.
    pub fn from_disk(files: &Files, index: &mut Index, stored: &mut StoredMark) -> Self {
        let mut reopened = Self { rows: Vec::new(), reused_below: stored.mark.next_number };
        for number in (0..stored.mark.next_number).rev().take(MAX_ROWS) {
            if !index.slots.contains_key(&number) || index.claims.values().any(|claim| claim.next > number) {
                break;
            }
            let Ok((head, entries, size)) = files.read_entries(number, Vec::new()) else { break };
            if matches!(entries.last(), Some(Entry::Seal { .. })) {
                break;
            }
            if !entries.iter().any(|entry| matches!(entry, Entry::Chunk { track: 0, .. })) {
                // No manifest can list it. Its number is free again, or viewers would find a gap there.
                if !reopened.rows.is_empty() || files.remove(number).is_err() {
                    break;
                }
                index.slots.remove(&number);
                stored.mark = HighWaterMark { next_number: number, time: head.start };
                continue;
            }
            if files.truncate(number, size).is_err() {
                break;
            }
            if reopened.rows.is_empty() {
                stored.mark.time = stored.mark.time.max(head.start + head.lineup.segment);
            }
            let row = Arc::new(Row::reopen(head, entries));
            index.slots.insert(number, Slot { size, has_file: true, ..Slot::open(row.clone()) });
            reopened.rows.insert(0, (row, size));
        }
        reopened
    }

    pub fn unfinished(&self, stored: &StoredMark) -> Unfinished {
        let Some((first, _)) = self.rows.first() else { return Unfinished::default() };
        let mut unfinished = Unfinished::after(stored.ends_before(first.head.number));
        for (row, _) in &self.rows {
            let tracks = (0..row.head.lineup.renditions.len()).map(|t| (row.bytes(t), row.is_closed(t)));
            unfinished.push(row.head.number, row.head.start, row.head.lineup.clone(), tracks.collect());
        }
        unfinished
    }
}
