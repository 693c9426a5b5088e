//! Parts live in memory. After a restart they are cut again from the newest stored segments, since
//! players go on asking for those that they saw listed, and Shaka stops at a 404.

use bytes::Bytes;
use moofcast_packager::{Frame, Framer, Init, Time};

use crate::channel::chunks::joiner::Joiner;
use crate::channel::part_cache::Cut;
use crate::channel::state::{Channel, now};
use crate::limits;

/// Parts are listed for three target durations, and may be asked for during three more.
const TARGET_DURATIONS: i64 = 6;
/// How many numbers past the last listed one may have stored segments with parts.
const PENDING: u64 = 2;

/// It blocks while it reads.
pub fn restore(channel: &Channel) {
    let ledger = channel.ledger();
    let Some((target, last)) = ledger.part_target().zip(ledger.listing().last_number()) else { return };
    if ledger.has_ended() {
        return;
    }
    let earliest = ledger.end() - ledger.listing().target_duration().scaled(TARGET_DURATIONS, 1);
    for (track, init) in ledger.inits().filter(|(_, init)| init.tracks().count() == 1) {
        for number in (0..=last + PENDING).rev().take(limits::PARTED_SEGMENTS) {
            let Ok(bytes) = std::fs::read(channel.segment_path(track, number)) else { continue };
            let Some(cut) = cut(init, bytes.into(), target).filter(|cut| cut.start() >= Some(earliest))
            else {
                break;
            };
            channel.views.change(|showcase, _, now| showcase.show((number, track), &cut, now));
        }
    }
}

/// The same parts as the upload gave.
fn cut(init: &Init, segment: Bytes, target: Time) -> Option<Cut> {
    let (mut framer, mut joiner) =
        (Framer::new(false, limits::SEGMENT_BYTES), Joiner::new(init.track().timescale));
    let (mut parts, mut size) = (Vec::new(), 0);
    framer.push(&segment);
    while let Some(frame) = framer.next(Some(init)).ok()? {
        match frame {
            Frame::Bytes(bytes) => size += bytes.len(),
            Frame::Chunk(chunk) => {
                parts.extend(joiner.add(chunk, size, Some(target)).into_iter().map(|part| (part, false)))
            }
            Frame::Boundary | Frame::NeedsInit => return None,
        }
    }
    let mut cut = Cut::new(init.clone());
    for (part, is_last) in parts.into_iter().chain(joiner.finish().map(|part| (part, true))) {
        if !cut.takes(&part, Some(target), is_last) {
            break;
        }
        let bytes = segment.slice(part.bytes.clone());
        cut.push(part, bytes, now());
    }
    Some(cut)
}
