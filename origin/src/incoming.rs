//! One object of an upload while it arrives. If it is a segment, viewers get it as it grows.

use std::sync::Arc;

use bytes::Bytes;
use moofcast_packager::{ChunkFacts, Init, Name};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::arrival::Arrival;
use crate::channel::{Channel, now};
use crate::origin::Origin;
use crate::parts::Cut;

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
    /// `None` if it is to have no parts.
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
        let cut = (origin.settings.low_latency && *track != Name::j124()).then(|| Cut::new(init.clone()));
        self.shown =
            Some(Shown { channel, track: track.clone(), number, cut, memory: origin.part_bytes.clone() });
    }

    pub fn extend(&self, bytes: &[u8]) {
        self.arrival.extend(bytes);
    }

    pub fn end_chunk(&mut self, chunk: ChunkFacts) {
        (self.chunks, self.chunks_end) = (self.chunks + 1, self.arrival.peek(<[u8]>::len));
        if let Some(shown) = &mut self.shown
            && shown.cut.as_mut().is_some_and(|cut| cut.add(chunk, self.chunks_end))
        {
            shown.offer_part(&self.arrival);
        }
    }

    /// How many chunks it has, unless one is cut off.
    pub fn whole_chunks(&self) -> Option<usize> {
        (self.arrival.peek(<[u8]>::len) == self.chunks_end).then_some(self.chunks)
    }

    pub fn bytes(&self) -> Bytes {
        self.arrival.peek(Bytes::copy_from_slice)
    }

    /// It is whole and readable, so its viewers need not wait for the disk.
    pub fn complete(&mut self, is_sized: bool) {
        self.arrival.complete();
        let Some(shown) = &mut self.shown else { return };
        shown.offer_part(&self.arrival);
        shown.channel.views.change(|showcase, _, now| {
            let streamed = shown.cut.as_ref().filter(|cut| !is_sized && cut.was_streamed(now));
            showcase.note_whole(&shown.track, streamed, now)
        });
    }
}

impl Shown {
    fn offer_part(&mut self, arrival: &Arrival) {
        let Some((due, cut)) = self.cut.as_mut().and_then(|cut| Some((cut.due()?, cut))) else { return };
        let size = u32::try_from(due.len()).unwrap_or(u32::MAX);
        let Ok(_memory) = self.memory.clone().try_acquire_many_owned(size) else {
            self.cut = None;
            return;
        };
        cut.close(
            Bytes::from_owner(Counted { bytes: arrival.peek(|all| all[due].to_vec()), _memory }),
            now(),
        );
        let segment = (self.number, &self.track);
        self.channel.views.change(|showcase, ledger, now| showcase.offer(segment, cut, ledger, now));
    }
}
