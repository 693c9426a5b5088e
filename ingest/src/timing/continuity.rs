//! Takes wraps and jumps out of a source's timestamps.
//!
//! The first stream to meet a jump finds the correction that lets it go on. The others take the same
//! correction when they meet it, so sound and picture move together. If they never meet it, it was
//! only a damaged timestamp, and the correction is taken back.

use std::collections::BTreeMap;

use moofcast_packager::Time;

use crate::metrics::Repair;

/// 2^33 ticks of 90 kHz.
const MPEG_WRAP: Time = Time::from_nanos(95_443_717_688_889);
/// Reordered pictures without decode times go back by less than this.
const BACKWARD: Time = Time::from_millis(500);
/// How far apart two streams of one source may be.
const SKEW: Time = Time::from_secs(10);
/// A stream that has gone this far past another's jump will not meet it.
const PASSED: Time = Time::from_secs(3);

pub(crate) struct Continuity {
    /// A stream may skip this much more than the time that has passed.
    forward: Time,
    /// The correction that was found last.
    newest: Time,
    streams: BTreeMap<usize, Position>,
}

#[derive(Clone, Copy)]
struct Position {
    correction: Time,
    /// The corrected time from which the correction has held.
    since: Time,
    /// The corrected time of the latest frame, how long it lasts, and when it came or should have.
    time: Time,
    duration: Time,
    arrival: Time,
}

impl Continuity {
    pub(crate) fn new(forward: Time) -> Self {
        Self { forward, newest: Time::ZERO, streams: BTreeMap::new() }
    }

    /// What to add to the times of a frame, and the repair if that is a new one.
    pub(crate) fn correct(
        &mut self,
        stream: usize,
        time: Time,
        duration: Option<Time>,
        arrival: Time,
    ) -> (Time, Option<Repair>) {
        let own = self.streams.get(&stream).copied();
        let newest = self.streams.values().max_by_key(|position| position.arrival).copied();
        let (correction, repair) = match own.or(newest) {
            Some(last) => self.choose(last, own.is_none(), time, arrival),
            None => (Time::ZERO, None),
        };
        let old = own.filter(|_| repair.is_none()).and_then(|last| self.correction_to_return_to(last));
        let correction = old.unwrap_or(correction);
        if repair.is_some() || old.is_some() {
            self.newest = correction;
        }
        let since =
            own.filter(|last| last.correction == correction).map_or(time + correction, |last| last.since);
        let step = own.map(|last| time + correction - last.time).filter(|&step| step > Time::ZERO);
        let duration = duration.or(step).unwrap_or_default();
        // A frame that a parser held through an outage comes late, and must not hide that time has passed.
        let on_time = own.zip(step).map(|(last, step)| last.arrival + step.scaled(11, 10));
        let arrival = on_time.filter(|_| repair.is_none()).map_or(arrival, |on_time| arrival.min(on_time));
        self.streams
            .insert(stream, Position { correction, since, time: time + correction, duration, arrival });
        (correction, repair)
    }

    fn correction_to_return_to(&self, own: Position) -> Option<Time> {
        let never_met_it = |other: &&Position| other.since < own.since && other.time > own.since + PASSED;
        let corrections = self.streams.values().filter(never_met_it).map(|other| other.correction);
        // A larger jump is the stream's own, and to follow it would take the stream off air.
        corrections
            .filter(|&other| other != own.correction)
            .find(|&other| (other - own.correction).abs() < SKEW)
    }

    fn choose(
        &self,
        last: Position,
        is_new_stream: bool,
        time: Time,
        arrival: Time,
    ) -> (Time, Option<Repair>) {
        let (expected, waited) = (last.time + last.duration, arrival - last.arrival);
        // A stream that catches up with the others has had a hole of its own.
        let latest = self.streams.values().map(|position| position.time).fold(expected + waited, Time::max);
        let fits = |correction: Time, back: Time, forward: Time| {
            (last.time - back..=latest + forward).contains(&(time + correction))
        };
        let goes_on = |correction| fits(correction, BACKWARD, self.forward);
        // Another stream's correction suits this one only roughly, as their jumps need not be equal.
        let is_on_offer = is_new_stream || self.newest != last.correction;
        if goes_on(last.correction) {
            (last.correction, None)
        } else if is_on_offer && fits(self.newest, SKEW, SKEW) {
            (self.newest, None)
        } else if goes_on(last.correction + MPEG_WRAP) {
            (last.correction + MPEG_WRAP, Some(Repair::TimestampWrap))
        } else {
            let pause = if waited > BACKWARD { waited - last.duration } else { Time::ZERO };
            (expected + pause - time, Some(Repair::TimestampJump))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten seconds of 40 ms frames on two streams, the second arriving 200 ms late. After five, time moves by `jump`.
    fn repairs_of(start: Time, jump: Time) -> Vec<Repair> {
        let (mut continuity, mut repairs) = (Continuity::new(Time::from_secs(1)), Vec::new());
        for tick in 5..250 {
            for (stream, frame) in [(0, tick), (1, tick - 5)] {
                let unbroken = start + Time::from_millis(40 * frame);
                let time = if frame < 125 { unbroken } else { unbroken + jump };
                let (correction, repair) =
                    continuity.correct(stream, time, None, Time::from_millis(40 * tick));
                assert_eq!(time + correction, unbroken);
                repairs.extend(repair);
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
    fn one_damaged_timestamp_does_not_part_the_streams_for_good() {
        for damage in [-3_600_000, -700, 900, 5000, 3_600_000] {
            let (mut continuity, mut corrections) = (Continuity::new(Time::from_secs(1)), [Time::MAX; 2]);
            for frame in 0..250 {
                let now = Time::from_secs(7200) + Time::from_millis(40 * frame);
                let times = [now, now + Time::from_millis(if frame == 50 { damage } else { 0 })];
                corrections = [0, 1].map(|stream| continuity.correct(stream, times[stream], None, now).0);
            }
            assert_eq!(corrections, [Time::ZERO; 2], "{damage} ms");
        }
    }

    #[test]
    fn a_hole_in_one_stream_of_a_file_is_no_jump() {
        let mut continuity = Continuity::new(Time::from_secs(1));
        for (stream, second) in [(0, 0), (1, 0), (0, 1), (0, 2), (0, 3), (0, 4), (1, 4)] {
            assert_eq!(
                continuity.correct(stream, Time::from_secs(second), None, Time::ZERO),
                (Time::ZERO, None)
            );
        }
    }

    #[test]
    fn a_frame_that_was_held_through_an_outage_makes_no_jump_of_it() {
        let mut continuity = Continuity::new(Time::from_secs(1));
        for times in [[0, 0], [40, 40], [80, 3000], [3000, 3000]] {
            let [time, arrival] = times.map(Time::from_millis);
            assert_eq!(continuity.correct(0, time, None, arrival), (Time::ZERO, None));
        }
    }

    #[test]
    fn time_that_really_passed_is_no_jump() {
        let mut continuity = Continuity::new(Time::from_secs(1));
        continuity.correct(0, Time::ZERO, None, Time::ZERO);
        assert_eq!(continuity.correct(0, Time::from_secs(5), None, Time::from_secs(5)), (Time::ZERO, None));
    }
}
