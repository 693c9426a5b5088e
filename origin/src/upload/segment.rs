//! One object of an upload while it arrives. If it is a segment, viewers get it as it grows.

use std::sync::Arc;

use bytes::Bytes;
use moofcast_packager::{ChunkFacts, Init, Name, Time};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::channel::chunks::joiner::{Joined, Joiner};
use crate::channel::growing::Arrival;
use crate::channel::index::{ChunkMeter, Chunking};
use crate::channel::part_cache::Cut;
use crate::channel::state::{Channel, now};
use crate::origin::Origin;

#[derive(Default)]
pub struct Incoming {
    arrival: Arrival,
    shown: Option<Shown>,
    chunks: usize,
    /// Where the last whole chunk ends.
    chunks_end: usize,
}

struct Shown {
    channel: Arc<Channel>,
    track: Name,
    number: u64,
    meter: ChunkMeter,
    joiner: Joiner,
    /// `None` if it is to have no more parts.
    cut: Option<Cut>,
    memory: Arc<Semaphore>,
}

/// A part's bytes, which count against the limit for as long as any viewer holds them.
struct Counted {
    bytes: Vec<u8>,
    _memory: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Incoming {
    pub fn number(&self) -> Option<u64> {
        self.shown.as_ref().map(|shown| shown.number)
    }

    /// It has turned out to be this segment.
    pub fn show(
        &mut self,
        origin: &Origin,
        channel: Arc<Channel>,
        (number, track): (u64, &Name),
        init: &Init,
    ) {
        channel.arrivals.add(number, track, &self.arrival);
        let has_parts =
            origin.settings.low_latency && *track != Name::j124() && channel.ledger().may_have_parts();
        self.shown = Some(Shown {
            channel,
            track: track.clone(),
            number,
            meter: ChunkMeter::new(init.track().timescale),
            joiner: Joiner::new(init.track().timescale),
            cut: has_parts.then(|| Cut::new(init.clone())),
            memory: origin.part_bytes.clone(),
        });
    }

    pub fn extend(&self, bytes: &[u8]) {
        self.arrival.extend(bytes);
    }

    pub fn end_chunk(&mut self, chunk: ChunkFacts) {
        (self.chunks, self.chunks_end) = (self.chunks + 1, self.arrival.peek(<[u8]>::len));
        let Some(shown) = &mut self.shown else { return };
        shown.meter.add(chunk);
        let Some(cut) = &mut shown.cut else { return };
        cut.slate |= chunk.slate;
        for part in shown.joiner.add(chunk, self.chunks_end, shown.part_target()) {
            shown.offer_part(part, &self.arrival, false);
        }
    }

    pub fn chunking(&self, is_sized: bool) -> Chunking {
        self.shown.as_ref().map(|shown| shown.meter.result(is_sized)).unwrap_or_default()
    }

    /// How many chunks it has, unless one is cut off.
    pub fn whole_chunks(&self) -> Option<usize> {
        (self.arrival.peek(<[u8]>::len) == self.chunks_end).then_some(self.chunks)
    }

    pub fn bytes(&self) -> Bytes {
        self.arrival.peek(Bytes::copy_from_slice)
    }

    /// It is whole and readable, so its viewers need not wait for the disk.
    pub fn complete(&mut self) {
        self.arrival.complete();
        if let Some(shown) = &mut self.shown
            && let Some(last) = shown.joiner.finish()
        {
            shown.offer_part(last, &self.arrival, true);
        }
    }
}

impl Shown {
    /// `None` until the presentation that this segment belongs to has one.
    fn part_target(&self) -> Option<Time> {
        let ledger = self.channel.ledger();
        if ledger.has_ended() { None } else { ledger.part_target() }
    }

    fn offer_part(&mut self, part: Joined, arrival: &Arrival, is_last: bool) {
        let target = self.part_target();
        let Some(mut cut) = self.cut.take().filter(|cut| cut.takes(&part, target, is_last)) else { return };
        let size = u32::try_from(part.bytes.len()).unwrap_or(u32::MAX);
        let Ok(_memory) = self.memory.clone().try_acquire_many_owned(size) else { return };
        let bytes = arrival.peek(|all| all[part.bytes.clone()].to_vec());
        cut.push(part, Bytes::from_owner(Counted { bytes, _memory }), now());
        let segment = (self.number, &self.track);
        self.channel.views.change(|showcase, ledger, now| showcase.offer(segment, &cut, ledger, now));
        self.cut = Some(cut);
    }
}
