//! Moves the cursor: rows go out oldest first, a few at a time, and are settled in order.

use std::collections::VecDeque;
use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::future::join_all;
use futures_util::stream::FuturesOrdered;
use moofcast_packager::manifest::Held;
use moofcast_packager::{Kind, Name, Time};

use super::Courier;
use super::segment::Outcome;
use crate::spool::Row;

/// How many finished rows are read ahead. It bounds what a backlog costs in memory.
const ROWS_AHEAD: usize = 4;
/// The newest rows are never skipped, even if they are longer than the window.
const ROWS_AT_EDGE: u64 = 3;

/// What became of one track of a row.
struct Carried {
    track: usize,
    outcome: Outcome,
    keyframe_end: Option<u64>,
}

impl Courier {
    pub(super) async fn carry_the_front(&self) {
        let mut live_edge = self.spool().live_edge();
        let mut rows: VecDeque<Arc<Row>> = VecDeque::new();
        let mut uploads = FuturesOrdered::new();
        // At most one read is under way. It lives here so that no other event starts it afresh.
        let mut reading = FuturesOrdered::new();
        let mut unread = self.cursor.borrow().next;
        loop {
            let newest = *live_edge.borrow_and_update();
            if self.skip_to_window(newest) || self.has_lost(rows.front()) {
                (rows, uploads, reading) = Default::default();
                unread = self.cursor.borrow().next;
            }
            let next = self.spool().first_from(unread).map(|(number, _)| number);
            if let Some(number) = next.filter(|&number| reading.is_empty() && self.may_join(&rows, number)) {
                reading.push_back(self.spool().row(number));
                unread = number + 1;
            }
            tokio::select! {
                biased;
                Some((row, outcomes)) = uploads.next() => {
                    rows.pop_front();
                    self.settle(row, outcomes);
                }
                Some(row) = reading.next() => {
                    rows.extend(row.clone());
                    uploads.extend(row.map(|row| self.carry(row)));
                }
                _ = live_edge.changed() => {}
            }
        }
    }

    /// Other tracks, or a new presentation, wait until what came before is out of the way.
    fn may_join(&self, rows: &VecDeque<Arc<Row>>, number: u64) -> bool {
        let (Some(first), Some(last)) = (rows.front(), rows.back()) else { return true };
        (rows.len() < ROWS_AHEAD || first.seal().is_none())
            && !last.is_final()
            && self.spool().head(number).is_some_and(|head| head.lineup == last.head.lineup)
    }

    /// Leaves for later the rows that viewers no longer need. An origin that is up gets more
    /// slack, or a slow one would never finish a row.
    fn skip_to_window(&self, newest: Time) -> bool {
        let Some(window) = self.window() else { return false };
        let slack = if self.sender.link.health().is_up { window } else { Time::ZERO };
        let older_than = |limit: Time, from| {
            let is_at_edge = |number| self.spool().first_from(number + ROWS_AT_EDGE).is_none();
            self.spool()
                .first_from(from)
                .filter(|&(number, start)| newest - start > limit && !is_at_edge(number))
        };
        self.cursor.send_if_modified(|cursor| {
            let is_behind = older_than(window + slack, cursor.next).is_some();
            while let Some((number, _)) = older_than(window, cursor.next).filter(|_| is_behind) {
                cursor.skip(number);
            }
            is_behind
        })
    }

    /// Whether the spool has dropped a row that is stuck here, and has counted it as lost.
    fn has_lost(&self, row: Option<&Arc<Row>>) -> bool {
        row.is_some_and(|row| self.spool().head(row.head.number).is_none())
            && !self.sender.link.health().is_up
    }

    async fn carry(&self, row: Arc<Row>) -> (Arc<Row>, Vec<Carried>) {
        let deliver = async |track| {
            let outcome = self.sender.deliver(&row, track, &|| self.note_stored(&row)).await;
            if matches!(outcome, Outcome::Delivered) {
                self.note_delivered(&row, track);
            }
            Carried { track, outcome, keyframe_end: self.keyframe_end(&row, track).await }
        };
        let tracks: Vec<usize> =
            self.sender.tracks(&row.head.lineup).into_iter().map(|(track, _)| track).collect();
        let outcomes = join_all(tracks.into_iter().map(&deliver)).await;
        row.sealed().await;
        if row.is_final() {
            self.sender.say_goodbye(&row.head.lineup).await;
        }
        (row, outcomes)
    }

    /// For a `put` origin's I-frame playlists.
    async fn keyframe_end(&self, row: &Row, track: usize) -> Option<u64> {
        let init = &row.head.lineup.renditions[track].init;
        if self.window().is_none() || init.kind() != Kind::Video {
            return None;
        }
        init.keyframe_end(&row.chunk(track, 0).await?.concat().into())
    }

    fn settle(&self, row: Arc<Row>, outcomes: Vec<Carried>) {
        let (number, lineup) = (row.head.number, &row.head.lineup);
        let (mut held, mut refused) = (Vec::new(), Vec::new());
        for Carried { track, outcome, keyframe_end } in outcomes {
            let (name, init) = (&lineup.renditions[track].name, &lineup.renditions[track].init);
            match outcome {
                Outcome::Delivered if *name != Name::j124() => {
                    let segment = Held { track: name.clone(), init: init.clone(), extent: row.extent(track) };
                    held.push((segment, keyframe_end));
                }
                Outcome::Failed(fault) => {
                    if let Some(repeats) = self.refusal_log.admit() {
                        let origin = &self.origin().name;
                        tracing::error!(
                            %origin, segment = number, track = %name,
                            "set aside segment {number} of {name} for origin {origin}: {fault}{repeats}"
                        );
                    }
                    *self.last_refusal.lock() = Some(fault);
                    refused.push(track);
                }
                Outcome::Delivered | Outcome::Empty => {}
            }
        }
        self.cursor.send_modify(|cursor| {
            cursor.settle(number, refused);
            if let Some(window) = self.window() {
                cursor.listing.set_window(window);
                cursor.listing.expect_segments_up_to(lineup.max_segment);
                cursor.listing.append_with_keyframes(number, held);
                if std::mem::replace(&mut cursor.listed_until, row.head.start) > row.head.start {
                    cursor.inventory.rewind(row.head.start);
                }
                if row.is_final() {
                    cursor.listing.end();
                }
            }
        });
        self.listed.send_replace(());
    }
}
