//! Tells a stream that is missing from one that is only late.
//!
//! A multiplex may carry its picture seconds ahead of its sound, and after a switch all streams are
//! late together. So what counts is how far the others have come while a stream brought nothing.

use std::collections::BTreeMap;

use moofcast_packager::Time;

const MISSING_AFTER: Time = Time::from_millis(1500);
/// A longer step is a hole in all streams, and is held against none.
const LONGEST_STEP: Time = Time::from_millis(500);

pub(crate) struct StallDetector<Stream> {
    /// The latest time of any stream.
    front: Time,
    absences: BTreeMap<Stream, Time>,
}

impl<Stream: Ord> StallDetector<Stream> {
    pub(crate) fn new(streams: impl IntoIterator<Item = Stream>, start: Time) -> Self {
        Self { front: start, absences: streams.into_iter().map(|stream| (stream, Time::ZERO)).collect() }
    }

    pub(crate) fn see(&mut self, stream: Stream, time: Time) {
        let step = (time - self.front).clamp(Time::ZERO, LONGEST_STEP);
        self.front = self.front.max(time);
        for (known, absence) in &mut self.absences {
            *absence = if *known == stream { Time::ZERO } else { *absence + step };
        }
    }

    pub(crate) fn is_missing(&self, stream: Stream) -> bool {
        self.absences.get(&stream).is_some_and(|&absence| absence > MISSING_AFTER)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first of 100 steps of 40 ms at which the sound is missing.
    fn missed_at(picture: impl Fn(i64) -> i64, sound: impl Fn(i64) -> Option<i64>) -> Option<i64> {
        let mut attendance = StallDetector::new(["picture", "sound"], Time::ZERO);
        (0..100).find(|&step| {
            attendance.see("picture", Time::from_millis(40 * picture(step)));
            let is_missing = attendance.is_missing("sound");
            sound(step).into_iter().for_each(|frame| attendance.see("sound", Time::from_millis(40 * frame)));
            is_missing
        })
    }

    #[test]
    fn a_stream_is_missing_only_while_it_brings_nothing_and_others_go_on() {
        assert_eq!(missed_at(|n| n, |n| (n <= 10).then_some(n)), Some(10 + 38));
        assert_eq!(missed_at(|n| n, |n| Some(n - 75)), None, "it is 3 s late");
        let with_hole = |n| if n < 50 { n } else { n + 75 };
        assert_eq!(missed_at(with_hole, |n| Some(with_hole(n))), None, "both have a hole of 3 s");
    }
}
