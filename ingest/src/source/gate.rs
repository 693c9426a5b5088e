//! Lets the streams of a file through in order of time, though each is decoded at its own speed.

use std::collections::BTreeMap;
use std::time::Duration;

use moofcast_packager::Time;
use parking_lot::{Condvar, Mutex};

use super::Stream;

const MOST_AHEAD: Time = Time::from_millis(100);
/// A stream that brings nothing for this long has a hole, and is not waited for until it is back.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Gate {
    streams: Mutex<BTreeMap<Stream, Position>>,
    moved: Condvar,
}

#[derive(Clone, Copy, PartialEq)]
struct Position {
    time: Time,
    /// It has a frame in hand, so it is not stalled, however long that takes to pass.
    is_passing: bool,
}

impl Gate {
    pub fn expect(&self, stream: Stream) {
        self.streams.lock().insert(stream, Position { time: Time::MIN, is_passing: false });
    }

    /// Runs `pass` once no other stream is far behind `time`. A stream's first frame never waits.
    pub fn pass(&self, stream: Stream, time: Time, pass: impl FnOnce()) {
        let mut streams = self.streams.lock();
        let is_first = streams.get(&stream).is_some_and(|position| position.time == Time::MIN);
        if !is_first {
            streams.insert(stream, Position { time, is_passing: true });
            self.moved.notify_all();
            let is_behind = |position: &Position| position.time + MOST_AHEAD < time;
            while streams.values().any(is_behind) {
                if self.moved.wait_for(&mut streams, PATIENCE).timed_out()
                    && !streams.values().any(|p| is_behind(p) && p.is_passing)
                {
                    streams.retain(|_, position| !is_behind(position));
                }
            }
        }
        drop(streams);
        pass();
        self.streams.lock().insert(stream, Position { time, is_passing: false });
        self.moved.notify_all();
    }

    pub fn end(&self, stream: Stream) {
        self.streams.lock().remove(&stream);
        self.moved.notify_all();
    }
}
