//! The one conversion from source time to channel time.

use std::ops::{Add, AddAssign, Sub};

use moofcast_packager::Time;

use crate::media::{Frame, SourceFrame, SourceTime};

/// What takes a source's timestamps to channel time at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TimeOffset(Time);

impl TimeOffset {
    /// The offset that puts `source` at `channel`.
    pub(crate) fn between(source: SourceTime, channel: Time) -> Self {
        Self(channel - (source - SourceTime::ZERO))
    }

    pub(crate) fn to_channel(self, time: SourceTime) -> Time {
        time - SourceTime::ZERO + self.0
    }

    pub(crate) fn map_frame<P>(self, frame: SourceFrame<P>) -> Frame<P> {
        Frame {
            stream: frame.stream,
            pts: self.to_channel(frame.pts),
            dts: self.to_channel(frame.dts),
            duration: frame.duration,
            exact_duration: frame.exact_duration,
            is_keyframe: frame.is_keyframe,
            payload: frame.payload,
        }
    }
}

/// An offset that puts the source this much later.
impl Add<Time> for TimeOffset {
    type Output = Self;

    fn add(self, delay: Time) -> Self {
        Self(self.0 + delay)
    }
}

impl AddAssign<Time> for TimeOffset {
    fn add_assign(&mut self, delay: Time) {
        self.0 += delay;
    }
}

/// How much later this offset puts the source than `other` does.
impl Sub for TimeOffset {
    type Output = Time;

    fn sub(self, other: Self) -> Time {
        self.0 - other.0
    }
}
