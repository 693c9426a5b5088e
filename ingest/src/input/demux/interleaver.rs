//! Lets the streams of a file through in order of time, though each is decoded at its own speed.

use std::collections::BTreeMap;
use std::time::Duration;

use moofcast_packager::Time;
use parking_lot::{Condvar, Mutex};

use crate::media::{SourceTime, Stream};

const MOST_AHEAD: Time = Time::from_millis(100);
/// A stream that brings nothing for this long has a hole, and is not waited for until it is back.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Interleaver {
    streams: Mutex<BTreeMap<Stream, Position>>,
    moved: Condvar,
}

#[derive(Clone, Copy, PartialEq)]
struct Position {
    time: SourceTime,
    /// It has a frame in hand, so it is not stalled, however long that takes to pass.
    is_passing: bool,
    is_waiting: bool,
}

impl Interleaver {
    pub(super) fn expect(&self, stream: Stream) {
        self.streams
            .lock()
            .insert(stream, Position { time: SourceTime::MIN, is_passing: false, is_waiting: false });
    }

    /// Runs `pass` once no other stream is far behind `time`. A stream's first frame never waits.
    pub(super) fn pass(&self, stream: Stream, time: SourceTime, pass: impl FnOnce()) {
        let mut streams = self.streams.lock();
        let is_first = streams.get(&stream).is_some_and(|position| position.time == SourceTime::MIN);
        if !is_first {
            let is_ahead = streams.values().any(|position| position.time + MOST_AHEAD < time);
            self.note(&mut streams, stream, Position { time, is_passing: true, is_waiting: is_ahead });
            // Until the others are level, and not just near, so that threads take turns seldom.
            let is_behind = |position: &Position| position.time < time;
            while is_ahead && streams.values().any(is_behind) {
                if self.moved.wait_for(&mut streams, PATIENCE).timed_out()
                    && !streams.values().any(|p| is_behind(p) && p.is_passing)
                {
                    streams.retain(|_, position| !is_behind(position));
                    self.moved.notify_all();
                }
            }
        }
        drop(streams);
        pass();
        self.note(&mut self.streams.lock(), stream, Position { time, is_passing: false, is_waiting: false });
    }

    /// Wakes a stream that waits, once it is the last.
    fn note(&self, streams: &mut BTreeMap<Stream, Position>, stream: Stream, position: Position) {
        streams.insert(stream, position);
        let earliest = streams.values().map(|position| position.time).min();
        if streams.values().any(|position| position.is_waiting && Some(position.time) == earliest) {
            self.moved.notify_all();
        }
    }

    pub(super) fn end(&self, stream: Stream) {
        self.streams.lock().remove(&stream);
        self.moved.notify_all();
    }
}
