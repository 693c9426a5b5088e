//! Learns which streams a source has, and in what format, from its first frames.

use std::collections::{BTreeMap, BTreeSet};

use moofcast_packager::Time;

use super::{Frame, Stream};

/// A picture can be a whole group of pictures away; sound has no such reason to be late.
const WAIT_FOR_VIDEO: Time = Time::from_secs(12);
const WAIT_FOR_SOUND: Time = Time::from_secs(2);

pub(crate) struct Survey {
    /// What the source declared, or until then all that is wanted.
    expected: BTreeSet<Stream>,
    is_declared: bool,
    latest: BTreeMap<Stream, Frame>,
    /// The time of the first frame, and how far frames have come since.
    span: Option<(Time, Time)>,
}

impl Survey {
    pub fn new(wanted: BTreeSet<Stream>) -> Self {
        Self { expected: wanted, is_declared: false, latest: BTreeMap::new(), span: None }
    }

    pub fn declare(&mut self, streams: Vec<Stream>) {
        (self.expected, self.is_declared) = (streams.into_iter().collect(), true);
    }

    /// Returns whether the frame has another format than the one before it.
    pub fn see(&mut self, frame: &Frame) -> bool {
        self.span =
            Some(self.span.map_or((frame.pts, frame.pts), |(first, last)| (first, last.max(frame.pts))));
        let before = self.latest.insert(frame.stream, frame.clone());
        before.is_some_and(|before| before.sample.caps() != frame.sample.caps())
    }

    /// Whether each stream has come, or has been waited for long enough.
    pub fn is_complete(&self) -> bool {
        self.span.is_some_and(|(first, last)| {
            let wait = |stream: &Stream| {
                if stream.is_video() && self.is_declared { WAIT_FOR_VIDEO } else { WAIT_FOR_SOUND }
            };
            self.expected.iter().all(|stream| self.latest.contains_key(stream) || last - first > wait(stream))
        })
    }

    /// The latest frame of each stream that has come.
    pub fn frames(&self) -> impl Iterator<Item = &Frame> {
        self.latest.values()
    }

    pub fn frame(&self, stream: Stream) -> Option<&Frame> {
        self.latest.get(&stream)
    }
}
