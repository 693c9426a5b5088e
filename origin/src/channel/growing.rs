//! Segments that are still being uploaded, which viewers may read as they grow.

use std::io;

use bytes::Bytes;
use futures_util::{Stream, stream};
use moofcast_packager::Name;
use parking_lot::Mutex;
use tokio::sync::watch;

use crate::channel::index::Arriving;
use crate::limits;

#[derive(Default)]
struct Progress {
    bytes: Vec<u8>,
    is_whole: bool,
}

/// The body of one upload. If it is dropped before it is whole, its readers are cut off.
#[derive(Default)]
pub struct Arrival(watch::Sender<Progress>);

impl Arrival {
    pub fn extend(&self, bytes: &[u8]) {
        self.0.send_modify(|progress| progress.bytes.extend_from_slice(bytes));
    }

    pub fn peek<T>(&self, look: impl FnOnce(&[u8]) -> T) -> T {
        look(&self.0.borrow().bytes)
    }

    /// Lets the readers finish.
    pub fn complete(&self) {
        self.0.send_modify(|progress| progress.is_whole = true);
    }
}

/// A channel's arrivals, by number and track. A redundant pair makes two of each.
#[derive(Default)]
pub struct Arrivals(Mutex<Vec<(u64, Name, watch::Receiver<Progress>)>>);

impl Arrivals {
    pub fn add(&self, number: u64, track: &Name, arrival: &Arrival) {
        self.current().push((number, track.clone(), arrival.0.subscribe()));
    }

    pub fn arriving(&self) -> Arriving {
        self.current().iter().map(|(number, track, _)| (*number, track.clone())).collect()
    }

    /// Reads the copy that has come furthest. The stream fails if that copy breaks off, so that
    /// neither a player nor a cache takes a part for the whole.
    pub fn follow(&self, number: u64, track: &Name) -> Option<impl Stream<Item = io::Result<Bytes>> + use<>> {
        let current = self.current();
        let copies = current.iter().filter(|(n, t, _)| (*n, t) == (number, track)).map(|(_, _, copy)| copy);
        let furthest = copies.max_by_key(|copy| copy.borrow().bytes.len())?.clone();
        Some(stream::try_unfold((furthest, 0), async |(mut copy, sent)| {
            let more = {
                let progress =
                    copy.wait_for(|progress| progress.bytes.len() > sent || progress.is_whole).await;
                let unsent = &progress.map_err(|_| io::Error::other("the upload broke off"))?.bytes[sent..];
                Bytes::copy_from_slice(&unsent[..unsent.len().min(limits::READ_BYTES)])
            };
            let sent = sent + more.len();
            Ok((!more.is_empty()).then_some((more, (copy, sent))))
        }))
    }

    fn current(&self) -> parking_lot::MutexGuard<'_, Vec<(u64, Name, watch::Receiver<Progress>)>> {
        let mut arrivals = self.0.lock();
        let is_open = |copy: &watch::Receiver<Progress>| copy.has_changed().is_ok();
        arrivals.retain(|(_, _, copy)| is_open(copy));
        arrivals
    }
}
