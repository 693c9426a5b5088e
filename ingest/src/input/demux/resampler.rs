//! `audioresample`, made to keep the source's timestamps.
//!
//! By itself it counts samples, and jumps back to the source's timestamps when they are 31 ms off.
//! That would turn drift, which can be stretched away inaudibly, into a click. So it is given timestamps
//! that never drift, and the difference is added back to its output.

use std::sync::Arc;

use gst::prelude::*;
use moofcast_packager::{Time, Timescale};
use parking_lot::Mutex;

use crate::error::Error;
use crate::gstreamer::{self, clock_time, element, sink_pad, src_pad};

const BYTES_PER_SAMPLE: i64 = 4;

#[derive(Default)]
struct SampleClock {
    /// The PTS for the resampler's next input, by the count of samples.
    next_pts: Option<Time>,
    /// The source's PTS minus the counted one.
    drift: Time,
}

/// It takes interleaved 32-bit samples.
pub(super) fn resampler() -> Result<gst::Element, Error> {
    let resampler = element("audioresample", &[])?;
    let clock = Arc::new(Mutex::new(SampleClock::default()));
    let input_clock = clock.clone();
    sink_pad(&resampler).add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
        if let Some(buffer) = info.buffer_mut()
            && let Some(pts) = buffer.pts().map(gstreamer::time)
            && let Some(duration) = duration_of(pad, buffer)
        {
            let mut clock = input_clock.lock();
            let counted_pts = clock.next_pts.unwrap_or(pts);
            *clock = SampleClock { next_pts: Some(counted_pts + duration), drift: pts - counted_pts };
            buffer.make_mut().set_pts(clock_time(counted_pts));
        }
        gst::PadProbeReturn::Ok
    });
    src_pad(&resampler).add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        if let Some(buffer) = info.buffer_mut() {
            let pts =
                buffer.pts().map(|counted_pts| clock_time(gstreamer::time(counted_pts) + clock.lock().drift));
            buffer.make_mut().set_pts(pts);
        }
        gst::PadProbeReturn::Ok
    });
    Ok(resampler)
}

fn duration_of(pad: &gst::Pad, buffer: &gst::Buffer) -> Option<Time> {
    let caps = pad.current_caps()?;
    let number = |name| u32::try_from(caps.structure(0)?.get::<i32>(name).ok()?).ok();
    let samples = (buffer.size() as i64).checked_div(BYTES_PER_SAMPLE * i64::from(number("channels")?))?;
    Some(Timescale::new(number("rate")?)?.time(samples))
}
