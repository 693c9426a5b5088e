//! Whose turn it is among one track's segments. They go oldest first, since an origin that packages
//! takes a later segment to mean that the earlier ones will never come.

use std::collections::BTreeSet;

use tokio::sync::watch;

#[derive(Clone, Default)]
pub(super) struct TrackQueue(watch::Sender<QueueState>);

#[derive(Default)]
struct QueueState {
    waiting: BTreeSet<u64>,
    /// A later segment that has been given one attempt out of turn.
    promoted: Option<u64>,
}

/// A segment's position in the queue, which it leaves when this is dropped.
pub(super) struct Ticket {
    queue: watch::Sender<QueueState>,
    number: u64,
}

impl TrackQueue {
    pub(super) fn join(&self, number: u64) -> Ticket {
        self.0.send_modify(|state| {
            state.waiting.insert(number);
        });
        Ticket { queue: self.0.clone(), number }
    }
}

impl QueueState {
    fn whose_turn(&self) -> Option<u64> {
        self.promoted.or(self.waiting.first().copied())
    }
}

impl Ticket {
    pub(super) async fn wait_for_turn(&self) {
        let _ = self.queue.subscribe().wait_for(|state| state.whose_turn() == Some(self.number)).await;
    }

    /// Gives the newest segment one attempt, unless that is this one.
    pub(super) fn promote_newest(&self) {
        self.queue.send_modify(|state| {
            state.promoted = state.waiting.last().copied().filter(|&newest| newest != self.number);
        });
    }

    /// Hands the turn back if this segment was promoted. Returns whether it was.
    pub(super) fn end_promotion(&self) -> bool {
        self.queue.send_if_modified(|state| {
            let was_promoted = state.promoted == Some(self.number);
            if was_promoted {
                state.promoted = None;
            }
            was_promoted
        })
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        self.end_promotion();
        self.queue.send_modify(|state| {
            state.waiting.remove(&self.number);
        });
    }
}
