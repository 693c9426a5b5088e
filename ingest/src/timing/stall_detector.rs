//! Tells a stream that has stalled from one that is only late.
//!
//! A multiplex may carry its video seconds ahead of its audio, and after a switch all streams are
//! late together. So what counts is how far the others have come while a stream delivered nothing.

use std::collections::BTreeMap;

use moofcast_packager::Time;

use crate::media::Stream;

const STALL_TIMEOUT: Time = Time::from_millis(1500);
/// A longer step is a gap in all streams, and counts against a stream only up to this.
const MAX_STEP: Time = Time::from_millis(500);

pub(crate) struct StallDetector {
    /// The highest DTS of any stream.
    latest_dts: Time,
    /// How far that has moved on since each stream's last frame.
    idle: BTreeMap<Stream, Time>,
}

impl StallDetector {
    pub(crate) fn new(streams: impl IntoIterator<Item = Stream>, start: Time) -> Self {
        Self { latest_dts: start, idle: streams.into_iter().map(|stream| (stream, Time::ZERO)).collect() }
    }

    pub(crate) fn push(&mut self, stream: Stream, dts: Time) {
        let step = (dts - self.latest_dts).clamp(Time::ZERO, MAX_STEP);
        self.latest_dts = self.latest_dts.max(dts);
        for (other, idle) in &mut self.idle {
            *idle = if *other == stream { Time::ZERO } else { *idle + step };
        }
    }

    pub(crate) fn is_stalled(&self, stream: Stream) -> bool {
        self.idle.get(&stream).is_some_and(|&idle| idle > STALL_TIMEOUT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VIDEO: Stream = Stream::RawVideo;
    const AUDIO: Stream = Stream::RawAudio(0);

    /// The first of 100 steps of 40 ms at which the audio has stalled. The arguments give each step's frames.
    fn stalls_at(video: impl Fn(i64) -> i64, audio: impl Fn(i64) -> Option<i64>) -> Option<i64> {
        let mut detector = StallDetector::new([VIDEO, AUDIO], Time::ZERO);
        for step in 0..100 {
            detector.push(VIDEO, Time::from_millis(40 * video(step)));
            if detector.is_stalled(AUDIO) {
                return Some(step);
            }
            if let Some(frame) = audio(step) {
                detector.push(AUDIO, Time::from_millis(40 * frame));
            }
        }
        None
    }

    #[test]
    fn a_stream_has_stalled_only_while_it_delivers_nothing_and_others_go_on() {
        assert_eq!(stalls_at(|n| n, |n| (n <= 10).then_some(n)), Some(10 + 38));
        assert_eq!(stalls_at(|n| n, |n| Some(n - 75)), None, "it is 3 s late");
        let with_gap = |n| if n < 50 { n } else { n + 75 };
        assert_eq!(stalls_at(with_gap, |n| Some(with_gap(n))), None, "both have a gap of 3 s");
    }
}
