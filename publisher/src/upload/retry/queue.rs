//! Whose turn it is among one track's segments. They go oldest first, since a receiver that
//! packages takes a later segment to mean that the earlier ones will never come.

use std::collections::BTreeSet;

use tokio::sync::watch;

#[derive(Clone, Default)]
pub(crate) struct Queue(watch::Sender<Waiting>);

#[derive(Default)]
struct Waiting {
    numbers: BTreeSet<u64>,
    /// A later segment that has been given one attempt out of turn.
    on_trial: Option<u64>,
}

/// Leaves the queue when it is dropped.
pub(crate) struct Place {
    queue: Queue,
    number: u64,
}

impl Queue {
    pub fn join(&self, number: u64) -> Place {
        self.0.send_modify(|waiting| _ = waiting.numbers.insert(number));
        Place { queue: self.clone(), number }
    }
}

impl Place {
    pub async fn turn(&self) {
        let is_ours =
            |waiting: &Waiting| waiting.on_trial.or(waiting.numbers.first().copied()) == Some(self.number);
        let _ = self.queue.0.subscribe().wait_for(is_ours).await;
    }

    /// Gives the newest segment one attempt.
    pub fn give_way(&self) {
        self.queue.0.send_modify(|waiting| {
            waiting.on_trial = waiting.numbers.last().copied().filter(|&newest| newest != self.number);
        });
    }

    /// Hands the turn back, if this segment had it on trial. Returns whether it had.
    pub fn end_trial(&self) -> bool {
        self.queue
            .0
            .send_if_modified(|waiting| waiting.on_trial.take_if(|number| *number == self.number).is_some())
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.end_trial();
        self.queue.0.send_modify(|waiting| _ = waiting.numbers.remove(&self.number));
    }
}
