//! Takes wraps and jumps out of a container's timestamps, which makes them source time.
//!
//! The first stream to meet a jump finds the correction that lets it go on. The others take the same
//! correction when they meet the jump, so that lip sync holds. If they never meet it, it was only a
//! corrupt timestamp, and the correction is undone.

use std::collections::BTreeMap;

use moofcast_packager::Time;

use crate::metrics::Repair;

/// 2^33 ticks of 90 kHz.
const MPEG_WRAP: Time = Time::from_nanos(95_443_717_688_889);
/// Reordered frames that have no DTS go back by less than this.
const MAX_STEP_BACK: Time = Time::from_millis(500);
/// A frame that arrives this long after the one before follows an outage, which keeps its length.
const MIN_OUTAGE: Time = Time::from_millis(500);
/// How far apart two streams of one source may be.
const MAX_SKEW: Time = Time::from_secs(10);
/// A stream that has gone this far past another's jump will not meet it.
const SHARED_JUMP_TIMEOUT: Time = Time::from_secs(3);

pub(crate) struct Continuity {
    /// A stream may skip this much more than the time that has passed.
    max_step_forward: Time,
    /// The correction that any stream found last.
    latest_correction: Time,
    streams: BTreeMap<usize, StreamPosition>,
}

/// A stream's latest frame.
#[derive(Clone, Copy)]
struct StreamPosition {
    correction: Time,
    /// The corrected timestamp from which the correction has held.
    corrected_since: Time,
    /// With the correction.
    timestamp: Time,
    duration: Time,
    /// When it arrived, or should have.
    arrival: Time,
}

/// What to add to the timestamps of a frame, and the repair if that correction is a new one.
type Correction = (Time, Option<Repair>);

impl Continuity {
    pub(crate) fn new(max_step_forward: Time) -> Self {
        Self { max_step_forward, latest_correction: Time::ZERO, streams: BTreeMap::new() }
    }

    /// Takes a frame's DTS, or its PTS if it has none. `arrival` is monotonic time, from any zero.
    pub(crate) fn correct(
        &mut self,
        stream: usize,
        timestamp: Time,
        duration: Option<Time>,
        arrival: Time,
    ) -> Correction {
        let Some(previous) = self.streams.get(&stream).copied() else {
            return self.start_stream(stream, timestamp, duration, arrival);
        };
        let shared = (self.latest_correction != previous.correction).then_some(self.latest_correction);
        let (mut correction, repair) = self.find_correction(previous, shared, timestamp, arrival);
        if repair.is_some() {
            self.latest_correction = correction;
        } else if let Some(undone) = self.undo_unshared_jump(previous) {
            correction = undone;
            self.latest_correction = undone;
        }

        let timestamp = timestamp + correction;
        let step = (timestamp - previous.timestamp).max(Time::ZERO);
        let mut position = StreamPosition {
            correction,
            corrected_since: if correction == previous.correction {
                previous.corrected_since
            } else {
                timestamp
            },
            timestamp,
            duration: duration.unwrap_or(step),
            arrival,
        };
        if repair.is_none() && step > Time::ZERO {
            // A frame that a parser held through an outage comes late, and must not hide that time has
            // passed. So it counts as having arrived on time, with a margin of a tenth.
            position.arrival = arrival.min(previous.arrival + step.scaled(11, 10));
        }
        self.streams.insert(stream, position);
        (correction, repair)
    }

    /// A stream's first frame is judged against the frame of another stream that arrived last.
    fn start_stream(
        &mut self,
        stream: usize,
        timestamp: Time,
        duration: Option<Time>,
        arrival: Time,
    ) -> Correction {
        let (correction, repair) = match self.streams.values().max_by_key(|position| position.arrival) {
            Some(&other) => self.find_correction(other, Some(self.latest_correction), timestamp, arrival),
            None => (Time::ZERO, None),
        };
        if repair.is_some() {
            self.latest_correction = correction;
        }
        let timestamp = timestamp + correction;
        let duration = duration.unwrap_or_default();
        self.streams.insert(
            stream,
            StreamPosition { correction, corrected_since: timestamp, timestamp, duration, arrival },
        );
        (correction, repair)
    }

    /// The correction with which `timestamp` goes on from `previous`. `shared` is another stream's.
    fn find_correction(
        &self,
        previous: StreamPosition,
        shared: Option<Time>,
        timestamp: Time,
        arrival: Time,
    ) -> Correction {
        let expected = previous.timestamp + previous.duration;
        let waited = arrival - previous.arrival;
        // A stream that catches up with the others has had a gap of its own.
        let furthest =
            self.streams.values().map(|position| position.timestamp).fold(expected + waited, Time::max);
        let continuous = previous.timestamp - MAX_STEP_BACK..=furthest + self.max_step_forward;
        // Another stream's correction suits this one only roughly, as their jumps need not be equal.
        let nearby = previous.timestamp - MAX_SKEW..=furthest + MAX_SKEW;

        if continuous.contains(&(timestamp + previous.correction)) {
            return (previous.correction, None);
        }
        if let Some(shared) = shared
            && nearby.contains(&(timestamp + shared))
        {
            return (shared, None);
        }
        let unwrapped = previous.correction + MPEG_WRAP;
        if continuous.contains(&(timestamp + unwrapped)) {
            return (unwrapped, Some(Repair::TimestampWrap));
        }
        let outage = if waited > MIN_OUTAGE { waited - previous.duration } else { Time::ZERO };
        (expected + outage - timestamp, Some(Repair::TimestampJump))
    }

    /// The correction of another stream that has gone past this stream's last jump without meeting it.
    fn undo_unshared_jump(&self, own: StreamPosition) -> Option<Time> {
        let never_met_it = |other: &&StreamPosition| {
            other.corrected_since < own.corrected_since
                && other.timestamp > own.corrected_since + SHARED_JUMP_TIMEOUT
        };
        let mut corrections = self.streams.values().filter(never_met_it).map(|other| other.correction);
        // A larger jump is the stream's own, and to undo it would take the stream off air.
        corrections.find(|&other| other != own.correction && (other - own.correction).abs() < MAX_SKEW)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NO_CORRECTION: Correction = (Time::ZERO, None);

    fn live() -> Continuity {
        Continuity::new(Time::from_secs(1))
    }

    /// Ten seconds of 40 ms frames on two streams, the second arriving 200 ms late. After five seconds
    /// the timestamps move by `jump`.
    fn repairs_of(start: Time, jump: Time) -> Vec<Repair> {
        let mut continuity = live();
        let mut repairs = Vec::new();
        for tick in 5..250 {
            for (stream, frame) in [(0, tick), (1, tick - 5)] {
                let unbroken = start + Time::from_millis(40 * frame);
                let timestamp = if frame < 125 { unbroken } else { unbroken + jump };
                let (correction, repair) =
                    continuity.correct(stream, timestamp, None, Time::from_millis(40 * tick));
                assert_eq!(timestamp + correction, unbroken);
                if let Some(repair) = repair {
                    repairs.push(repair);
                }
            }
        }
        repairs
    }

    #[test]
    fn a_wrap_or_a_jump_is_one_repair_that_both_streams_share() {
        assert_eq!(repairs_of(Time::ZERO, Time::ZERO), []);
        assert_eq!(
            repairs_of(MPEG_WRAP - Time::from_secs(5), Time::ZERO - MPEG_WRAP),
            [Repair::TimestampWrap]
        );
        for seconds in [-3600, -2, 2, 3600] {
            assert_eq!(repairs_of(Time::from_secs(7200), Time::from_secs(seconds)), [Repair::TimestampJump]);
        }
    }

    #[test]
    fn one_corrupt_timestamp_does_not_break_lip_sync_for_good() {
        for error in [-3_600_000, -700, 900, 5000, 3_600_000] {
            let mut continuity = live();
            let mut corrections = [Time::MAX; 2];
            for frame in 0..250 {
                let now = Time::from_secs(7200) + Time::from_millis(40 * frame);
                let timestamps = [now, now + Time::from_millis(if frame == 50 { error } else { 0 })];
                corrections =
                    [0, 1].map(|stream| continuity.correct(stream, timestamps[stream], None, now).0);
            }
            assert_eq!(corrections, [Time::ZERO; 2], "{error} ms");
        }
    }

    #[test]
    fn a_gap_in_one_stream_of_a_file_is_no_jump() {
        let mut continuity = live();
        for (stream, second) in [(0, 0), (1, 0), (0, 1), (0, 2), (0, 3), (0, 4), (1, 4)] {
            assert_eq!(continuity.correct(stream, Time::from_secs(second), None, Time::ZERO), NO_CORRECTION);
        }
    }

    #[test]
    fn a_frame_that_was_held_through_an_outage_makes_no_jump_of_it() {
        let mut continuity = live();
        for millis in [[0, 0], [40, 40], [80, 3000], [3000, 3000]] {
            let [timestamp, arrival] = millis.map(Time::from_millis);
            assert_eq!(continuity.correct(0, timestamp, None, arrival), NO_CORRECTION);
        }
    }

    #[test]
    fn time_that_really_passed_is_no_jump() {
        let mut continuity = live();
        continuity.correct(0, Time::ZERO, None, Time::ZERO);
        assert_eq!(continuity.correct(0, Time::from_secs(5), None, Time::from_secs(5)), NO_CORRECTION);
    }
}
