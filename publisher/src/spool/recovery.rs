//! Opens the spool from what is on disk, and reopens the groups that a crash left unsealed.

use std::collections::BTreeMap;
use std::sync::Arc;

use moofcast_packager::{Name, UnfinishedSegments};

use super::dir::SpoolDir;
use super::file_format::ParsedFile;
use super::group::{Record, SegmentGroup};
use super::high_water_mark::{HighWaterMark, MARK_FILE, StoredMark};
use super::index::{Claim, IndexEntry, SpoolIndex};
use super::store::Spool;
use super::writer::DiskWriter;
use crate::error::Error;
use crate::metrics::Metrics;
use crate::settings::SpoolLimits;
use crate::state_dir::StateDir;

/// The packager never has more groups open.
const MAX_UNSEALED_GROUPS: usize = 17;
/// A crash may leave this many delivered groups behind. More were kept for an origin that is gone.
const MAX_LEFTOVER_GROUPS: usize = 2;

/// What to do with the newest groups if a crash left them unsealed.
#[derive(Clone, Copy)]
pub(crate) enum UnsealedGroups {
    /// Seal them with the chunks that they have, when they are read.
    CloseShort,
    /// Leave them open, for the packager to finish.
    Reopen,
}

pub(crate) struct OpenedSpool {
    pub spool: Arc<Spool>,
    pub writer: DiskWriter,
    /// The groups that were reopened.
    pub unfinished: UnfinishedSegments,
}

struct ReopenedGroup {
    group: Arc<SegmentGroup>,
    file_size: u64,
}

pub(crate) fn open(
    state_dir: StateDir,
    limits: SpoolLimits,
    claims: BTreeMap<Name, Claim>,
    unsealed: UnsealedGroups,
    metrics: Arc<Metrics>,
) -> Result<OpenedSpool, Error> {
    let dir = SpoolDir::open(state_dir.path().join("spool"))?;
    let mut index = SpoolIndex::new(dir.scan(&metrics.incomplete_files)?, claims);
    let mut mark = load_mark(&state_dir, &dir, &index)?;
    // Reopening may lower the mark, and so free numbers that had been begun.
    let reused_below = mark.high_water.next_number;
    let reopened = match unsealed {
        UnsealedGroups::Reopen => reopen_unsealed(&dir, &mut index, &mut mark),
        UnsealedGroups::CloseShort => Vec::new(),
    };
    let unfinished = describe_unfinished(&reopened, &mark);

    let spool = Arc::new(Spool::new(state_dir, dir, limits, index, mark, reused_below, metrics));
    let mut writer = DiskWriter::new(spool.clone());
    for ReopenedGroup { group, file_size } in &reopened {
        spool.report_incomplete(group.header.number, "was cut short when the channel last stopped");
        writer.continue_file(group, *file_size);
    }

    spool.prune();
    let unclaimed = spool.index.lock().stale_files.len();
    if unclaimed > MAX_LEFTOVER_GROUPS {
        tracing::warn!("removing {unclaimed} segments from the spool, which no configured origin needs");
    }
    Ok(OpenedSpool { spool, writer, unfinished })
}

/// A crash can leave the stored mark behind the cursors and the newest group, so it is raised to them.
fn load_mark(state_dir: &StateDir, dir: &SpoolDir, index: &SpoolIndex) -> Result<StoredMark, Error> {
    let mut mark: StoredMark = state_dir.load(MARK_FILE)?.unwrap_or_default();
    for claim in index.claims.values() {
        mark.high_water.next_number = mark.high_water.next_number.max(claim.next);
    }
    if let Some((&number, entry)) = index.groups.last_key_value() {
        let group = dir.read_group(number, Vec::new()).ok();
        let (mut end, ending) = group.as_ref().and_then(SegmentGroup::end).unwrap_or((entry.start, None));
        // An origin may have more of a group than a truncated or corrupt file does.
        if group.is_none_or(|group| group.is_salvaged) {
            end = end.max(mark.high_water.time);
        }
        mark.seal(number, end, ending);
    }
    Ok(mark)
}

/// Returns the reopened groups, oldest first. A group that cannot be reopened stays as it is, and is
/// closed short when it is read.
fn reopen_unsealed(dir: &SpoolDir, index: &mut SpoolIndex, mark: &mut StoredMark) -> Vec<ReopenedGroup> {
    let mut reopened = Vec::new();
    for number in (0..mark.high_water.next_number).rev().take(MAX_UNSEALED_GROUPS) {
        let is_passed_by_a_cursor = index.claims.values().any(|claim| claim.next > number);
        if !index.groups.contains_key(&number) || is_passed_by_a_cursor {
            break;
        }
        let Ok(ParsedFile { header, records, valid_size }) = dir.read_file(number, Vec::new()) else { break };
        if records.last().is_some_and(Record::is_seal) {
            break;
        }

        let is_newest = reopened.is_empty();
        let has_reference_track =
            records.iter().any(|record| matches!(record, Record::Chunk { track: 0, .. }));
        if !has_reference_track {
            // No manifest can list it. Its number is free again, or viewers would find a gap there.
            if !is_newest || dir.remove(number).is_err() {
                break;
            }
            index.groups.remove(&number);
            mark.high_water = HighWaterMark { next_number: number, time: header.start };
            continue;
        }

        if dir.truncate(number, valid_size).is_err() {
            break;
        }
        if is_newest {
            mark.cover_nominal_duration(&header);
        }
        let group = Arc::new(SegmentGroup::reopen(header, records));
        let entry = IndexEntry { size: valid_size, has_file: true, ..IndexEntry::unsealed(group.clone()) };
        index.groups.insert(number, entry);
        reopened.push(ReopenedGroup { group, file_size: valid_size });
    }
    reopened.reverse();
    reopened
}

fn describe_unfinished(reopened: &[ReopenedGroup], mark: &StoredMark) -> UnfinishedSegments {
    let Some(oldest) = reopened.first() else { return UnfinishedSegments::default() };
    let mut unfinished = UnfinishedSegments::after(mark.track_ends_before(oldest.group.header.number));
    for ReopenedGroup { group, .. } in reopened {
        let header = &group.header;
        let tracks = 0..header.track_set.renditions.len();
        let segments = tracks.map(|track| (group.bytes(track), group.is_closed(track))).collect();
        unfinished.push(header.number, header.start, header.track_set.clone(), segments);
    }
    unfinished
}
