//! Sends the frames of a file in DTS order, though each stream is decoded at its own speed.

use std::collections::BTreeMap;
use std::time::Duration;

use moofcast_packager::Time;
use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::media::{SourceTime, Stream};

/// A stream that is further ahead of another than this waits for it.
const MAX_LEAD: Time = Time::from_millis(100);
/// A stream that delivers nothing for this long has a gap, and is not waited for until it is back.
const GAP_TIMEOUT: Duration = Duration::from_secs(2);

type Positions = BTreeMap<Stream, StreamProgress>;

#[derive(Default)]
pub(super) struct Interleaver {
    positions: Mutex<Positions>,
    moved: Condvar,
}

#[derive(Clone, Copy)]
struct StreamProgress {
    /// Of the latest frame, or the minimum before the first.
    dts: SourceTime,
    activity: Activity,
}

#[derive(Clone, Copy, PartialEq)]
enum Activity {
    /// It has no frame to send. Only such a stream can have a gap.
    Decoding,
    /// It is sending a frame, after it has waited for the others if it must.
    Sending { must_wait: bool },
}

impl Interleaver {
    pub(super) fn add_stream(&self, stream: Stream) {
        self.positions
            .lock()
            .insert(stream, StreamProgress { dts: SourceTime::MIN, activity: Activity::Decoding });
    }

    pub(super) fn end_stream(&self, stream: Stream) {
        self.positions.lock().remove(&stream);
        self.moved.notify_all();
    }

    /// Runs `send` once no other stream is far behind `dts`. A stream's first frame never waits.
    pub(super) fn send_in_order(&self, stream: Stream, dts: SourceTime, send: impl FnOnce()) {
        let mut positions = self.positions.lock();
        let is_first = positions.get(&stream).is_some_and(|position| position.dts == SourceTime::MIN);
        if !is_first {
            let must_wait = positions.values().any(|position| position.dts + MAX_LEAD < dts);
            self.set_position(&mut positions, stream, dts, Activity::Sending { must_wait });
            if must_wait {
                self.wait_for_others(&mut positions, dts);
            }
        }
        drop(positions);
        send();
        self.set_position(&mut self.positions.lock(), stream, dts, Activity::Decoding);
    }

    /// Waits until the others are level, and not just near, so that the threads seldom take turns.
    fn wait_for_others(&self, positions: &mut MutexGuard<'_, Positions>, dts: SourceTime) {
        let is_behind = |position: &StreamProgress| position.dts < dts;
        while positions.values().any(is_behind) {
            let has_timed_out = self.moved.wait_for(positions, GAP_TIMEOUT).timed_out();
            let is_decoding = |position: &StreamProgress| position.activity == Activity::Decoding;
            if has_timed_out && positions.values().filter(|position| is_behind(position)).all(is_decoding) {
                positions.retain(|_, position| !is_behind(position));
                self.moved.notify_all();
            }
        }
    }

    /// Wakes a waiting stream once it has the earliest DTS.
    fn set_position(&self, positions: &mut Positions, stream: Stream, dts: SourceTime, activity: Activity) {
        positions.insert(stream, StreamProgress { dts, activity });
        let earliest = positions.values().map(|position| position.dts).min();
        let can_go_on = |position: &StreamProgress| {
            position.activity == Activity::Sending { must_wait: true } && Some(position.dts) == earliest
        };
        if positions.values().any(can_go_on) {
            self.moved.notify_all();
        }
    }
}
