//! `test://`: moving colour bars with the time of day, and a 1 kHz tone at -18 dBFS.

use gst::prelude::*;
use moofcast_packager::FrameRate;

use crate::colour::ColourFormat;
use crate::error::Error;
use crate::gstreamer::{caps_filter, element, src_pad};
use crate::media::VideoFormat;

pub(super) fn video(width: u16, height: u16, rate: Option<FrameRate>) -> Result<Vec<gst::Element>, Error> {
    let default = VideoFormat::default();
    let format = VideoFormat { width, height, rate: rate.unwrap_or(default.rate), ..default };
    let bars =
        element("videotestsrc", &[("is-live", "true"), ("pattern", "smpte75"), ("horizontal-speed", "2")])?;
    let clock = element(
        "textoverlay",
        &[
            ("font-desc", "Monospace Bold 26"),
            ("valignment", "center"),
            ("shaded-background", "true"),
            ("shading-value", "200"),
        ],
    )?;
    let overlay = clock.downgrade();
    src_pad(&bars).add_probe(gst::PadProbeType::BUFFER, move |_, _| {
        if let Some(overlay) = overlay.upgrade() {
            overlay.set_property("text", jiff::Timestamp::now().strftime("%H:%M:%S%.3f UTC").to_string());
        }
        gst::PadProbeReturn::Ok
    });
    // The caps filter comes last, so that the text is drawn into the frame and not attached as metadata.
    Ok(vec![bars, clock, caps_filter(ColourFormat::DEFAULT.caps(format))?])
}

pub(super) fn audio() -> Result<Vec<gst::Element>, Error> {
    Ok(vec![
        element("audiotestsrc", &[("is-live", "true"), ("freq", "1000"), ("volume", "0.126")])?,
        caps_filter("audio/x-raw, format=F32LE, rate=48000, channels=2")?,
    ])
}
