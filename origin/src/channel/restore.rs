//! Brings a stored channel back when the origin starts. Every call blocks.

use std::fs;
use std::sync::Arc;

use bytes::Bytes;
use moofcast_packager::{Init, Name, Segment, StreamEvent, StreamParser, Time};

use super::chunks::ChunkJoiner;
use super::index::{ChannelIndex, PendingSegment, SegmentId};
use super::part_cache::{LISTED_TARGET_DURATIONS, UNLISTED_TARGET_DURATIONS};
use super::part_sequence::{PartPosition, PartSequence};
use super::state::Channel;
use crate::clock;
use crate::limits::{MAX_SEGMENT_BYTES, MAX_SEGMENTS_WITH_PARTS};
use crate::metrics::Metrics;
use crate::settings::Settings;
use crate::store::Store;

/// How many numbers past the last listed one may have stored segments with parts.
const MAX_PENDING_WITH_PARTS: u64 = 2;

pub(super) fn restore_channel(
    name: Name,
    mut index: ChannelIndex,
    settings: &Settings,
    store: Arc<Store>,
    metrics: Arc<Metrics>,
) -> Channel {
    index.set_window_duration(settings.window);
    reread_pending_segments(&name, &mut index, &store);
    index.restart_timers(clock::now());
    let channel = Channel::new(name, index, store, metrics);
    if settings.low_latency {
        restore_parts(&channel);
    }
    channel
}

/// A crash may have come between storing a better copy of a segment and saving the index.
fn reread_pending_segments(channel: &Name, index: &mut ChannelIndex, store: &Store) {
    for (number, track, pending) in index.pending_segments_mut() {
        let bytes = fs::read(store.paths.segment(channel, track, number)).unwrap_or_default().into();
        if let Ok(segment) = Segment::parse(&pending.init, &bytes) {
            *pending = PendingSegment::new(pending.init.clone(), &segment, &bytes, pending.chunk_stats);
        }
    }
}

/// Parts live only in memory, so they are cut again from the newest stored segments. Players go on
/// asking for those that they saw listed, and Shaka stops at a 404.
fn restore_parts(channel: &Channel) {
    let index = channel.index();
    let Some(part_target) = index.part_target() else { return };
    let Some(last_listed) = index.window().last_number() else { return };
    if index.has_ended() {
        return;
    }
    let earliest =
        index.committed_until() - index.target_durations(LISTED_TARGET_DURATIONS + UNLISTED_TARGET_DURATIONS);
    for (track, init) in index.inits().filter(|(_, init)| init.tracks().count() == 1) {
        let newest_first = (0..=last_listed + MAX_PENDING_WITH_PARTS).rev();
        for number in newest_first.take(MAX_SEGMENTS_WITH_PARTS) {
            let Ok(bytes) = fs::read(channel.segment_path(track, number)) else { continue };
            let Some(parts) = cut_into_parts(init, bytes.into(), part_target) else { break };
            if parts.start().is_none_or(|start| start < earliest) {
                break;
            }
            channel.snapshots.restore_parts(&SegmentId::new(number, track), &parts);
        }
    }
}

/// The same parts as the segment's upload gave. `None` if it is corrupt.
fn cut_into_parts(init: &Init, segment: Bytes, part_target: Time) -> Option<PartSequence> {
    let mut parser = StreamParser::new(false, MAX_SEGMENT_BYTES);
    let mut joiner = ChunkJoiner::new(init.track().timescale);
    let mut spans = Vec::new();
    let mut offset = 0;
    parser.push(&segment);
    while let Some(event) = parser.next(Some(init)).ok()? {
        match event {
            StreamEvent::Bytes(bytes) => offset += bytes.len(),
            StreamEvent::Chunk(chunk) => {
                let complete = joiner.push(chunk, offset, Some(part_target));
                spans.extend(complete.into_iter().map(|span| (span, PartPosition::Inner)));
            }
            StreamEvent::Boundary | StreamEvent::NeedsInit => return None,
        }
    }
    if let Some(span) = joiner.finish() {
        spans.push((span, PartPosition::Last));
    }

    let mut parts = PartSequence::new(init.clone());
    for (span, position) in spans {
        if !parts.can_append(&span, position, Some(part_target)) {
            break;
        }
        parts.append(&span, segment.slice(span.bytes.clone()), clock::now());
    }
    Some(parts)
}
