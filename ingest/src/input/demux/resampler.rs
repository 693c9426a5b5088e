//! `audioresample`, made to pass on the source's timestamps.
//!
//! By itself it counts samples, and jumps back to the source's time when that is 31 ms off. That
//! would turn drift, which can be stretched away unheard, into a click.

use std::sync::Arc;

use gst::prelude::*;
use moofcast_packager::{Time, Timescale};
use parking_lot::Mutex;

use crate::error::Error;
use crate::gstreamer::{self, clock_time, element, src_pad};

#[derive(Default)]
struct Count {
    /// The time that the resampler is told next, which never skips.
    next: Option<Time>,
    /// What takes that to the source's time.
    offset: Time,
}

/// It takes interleaved 32-bit samples.
pub(super) fn resampler() -> Result<gst::Element, Error> {
    let resampler = element("audioresample", &[])?;
    let count = Arc::new(Mutex::new(Count::default()));
    let counted = count.clone();
    let sink = resampler.static_pad("sink").expect("a resampler has a sink pad");
    sink.add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
        if let Some(buffer) = info.buffer_mut()
            && let Some((pts, length)) = buffer.pts().map(gstreamer::time).zip(length(pad, buffer))
        {
            let mut count = count.lock();
            let told = count.next.unwrap_or(pts);
            *count = Count { next: Some(told + length), offset: pts - told };
            buffer.make_mut().set_pts(clock_time(told));
        }
        gst::PadProbeReturn::Ok
    });
    src_pad(&resampler).add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        if let Some(buffer) = info.buffer_mut() {
            let pts = buffer.pts().map(|told| clock_time(gstreamer::time(told) + counted.lock().offset));
            buffer.make_mut().set_pts(pts);
        }
        gst::PadProbeReturn::Ok
    });
    Ok(resampler)
}

fn length(pad: &gst::Pad, buffer: &gst::Buffer) -> Option<Time> {
    let caps = pad.current_caps()?;
    let number = |name| u32::try_from(caps.structure(0)?.get::<i32>(name).ok()?).ok();
    let samples = (buffer.size() as i64).checked_div(4 * i64::from(number("channels")?))?;
    Some(Timescale::new(number("rate")?)?.time(samples))
}
