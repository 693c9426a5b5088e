//! Work behind the live edge: rows that were skipped or refused, and segments past the retention.

use std::time::Duration;

use futures_util::future::join_all;
use moofcast_packager::Time;
use tokio::time::sleep;

use super::Courier;
use super::cursor::Debt;
use super::segment::Outcome;
use crate::throttle::Throttle;
use crate::transport::RequestError;

const BACKFILL_PAUSE: Duration = Duration::from_millis(500);
const REFUSAL_PAUSE: Duration = Duration::from_secs(10);
const DELETE_PATIENCE: Time = Time::from_secs(86_400);

impl Courier {
    pub(super) async fn pay_arrears(&self) {
        tokio::join!(
            self.pay(Debt::is_skipped, BACKFILL_PAUSE),
            self.pay(Debt::is_refused, REFUSAL_PAUSE),
            self.apply_retention(),
        );
    }

    /// Goes round the debts of one kind: at full speed while that works, else one for each `pause`.
    async fn pay(&self, is_wanted: fn(&Debt) -> bool, pause: Duration) {
        let mut from = 0;
        loop {
            self.write_off();
            let debt = self.cursor.borrow().debt_from(from, is_wanted);
            let mut is_paid = false;
            if let Some((number, debt)) = debt.filter(|_| self.is_at_live_edge()) {
                from = number + 1;
                is_paid = self.pay_row(number, &debt).await;
            }
            if !is_paid {
                sleep(pause).await;
            }
        }
    }

    fn is_at_live_edge(&self) -> bool {
        let health = self.sender.link.health();
        let is_down = health.fault.is_some_and(|fault| !fault.cause.is_refusal());
        !is_down && self.spool().first_from(self.cursor.borrow().next + 2).is_none()
    }

    /// Returns whether the row is no longer the debt that it was.
    async fn pay_row(&self, number: u64, debt: &Debt) -> bool {
        let Some(row) = self.spool().row(number).await else { return false };
        let tracks = self.sender.tracks(&row.head.lineup).into_iter().map(|(track, _)| track);
        let tracks: Vec<usize> = tracks.filter(|&track| debt.includes(track)).collect();
        let note_stored = || self.note_stored(&row);
        let outcomes =
            join_all(tracks.iter().map(|&track| self.sender.deliver_late(&row, track, &note_stored))).await;

        let is_outage =
            |outcome: &Outcome| matches!(outcome, Outcome::Failed(fault) if !fault.cause.is_answer());
        if debt.is_skipped() && outcomes.iter().any(is_outage) {
            return false;
        }
        let mut refused = Vec::new();
        for (track, outcome) in tracks.into_iter().zip(outcomes) {
            match outcome {
                Outcome::Delivered => self.note_delivered(&row, track),
                Outcome::Failed(fault) => {
                    *self.last_refusal.lock() = Some(fault);
                    refused.push(track);
                }
                Outcome::Empty => {}
            }
        }
        let has_changed = refused.is_empty() || debt.is_skipped();
        self.cursor.send_modify(|cursor| cursor.settle(number, refused));
        has_changed
    }

    /// Forgets debts that the spool has dropped, and those that retention would delete at once.
    fn write_off(&self) {
        let newest = *self.spool().live_edge().borrow();
        self.cursor.send_if_modified(|cursor| {
            let before = cursor.owed.len();
            while let Some(oldest) = cursor.owed.first_entry() {
                if let Some(head) = self.spool().head(*oldest.key()) {
                    if self.retention().is_none_or(|retention| newest - head.start <= retention) {
                        break;
                    }
                    let tracks = self.sender.tracks(&head.lineup);
                    let unsent = tracks.iter().filter(|(track, _)| oldest.get().includes(*track));
                    self.metrics().expired.inc_by(unsent.count() as u64);
                    self.spool().note_expired(&self.origin().name, head.number);
                }
                oldest.remove();
            }
            let spool = self.spool();
            cursor.owed.retain(|&number, _| spool.head(number).is_some());
            cursor.owed.len() < before
        });
    }

    async fn apply_retention(&self) {
        let (Some(retention), Some(window)) = (self.retention(), self.window()) else { return };
        // HLS: a segment stays for a whole playlist's length after it leaves the playlist.
        let keep = retention.max(window + window) + self.origin().segment.into();
        let failure_log = Throttle::default();
        loop {
            sleep(self.origin().segment).await;
            if let Err(fault) = self.delete_older_than(keep).await
                && let Some(repeats) = failure_log.admit()
            {
                tracing::warn!("origin {} did not delete old segments: {fault}{repeats}", self.origin().name);
            }
        }
    }

    async fn delete_older_than(&self, keep: Time) -> Result<(), RequestError> {
        let link = &self.sender.link;
        while link.health().is_up {
            let published = *self.published.lock();
            let first_listed = published.first_number.unwrap_or(u64::MAX);
            let due = self.cursor.borrow().inventory.due(first_listed, published.until, keep);
            let Some(batch) = due else { break };
            let paths = self.cursor.borrow().inventory.paths(&batch);
            let mut outcome = Ok(());
            for path in paths {
                outcome = link.request(link.transport.delete(&path)).await;
                if outcome.is_err() {
                    break;
                }
            }
            // An origin that will not delete keeps the batch; remembering it would never end.
            let is_overdue = published.until - batch.until > keep + DELETE_PATIENCE;
            if is_overdue || outcome.as_ref().err().is_none_or(|fault| fault.cause.is_refusal()) {
                self.cursor.send_modify(|cursor| cursor.inventory.remove(&batch));
            }
            outcome?;
        }
        Ok(())
    }
}
