//! Converts between GStreamer's timestamps and ours.

use std::time::Duration;

use moofcast_packager::Time;

pub(crate) fn time(clock_time: gst::ClockTime) -> Time {
    Duration::from(clock_time).into()
}

/// A negative time becomes zero.
pub(crate) fn clock_time(time: Time) -> gst::ClockTime {
    gst::ClockTime::from_nseconds(time.nanos().max(0).unsigned_abs())
}

/// Signed, since a DTS can lie before the start of its segment.
pub(crate) fn running_time(segment: &gst::Segment, timestamp: Option<gst::ClockTime>) -> Option<Time> {
    Some(match segment.downcast_ref::<gst::ClockTime>()?.to_running_time_full(timestamp?)? {
        gst::Signed::Positive(after) => time(after),
        gst::Signed::Negative(before) => Time::ZERO - time(before),
    })
}
