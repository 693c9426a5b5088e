//! Brings pictures to a rendition's size and colours.
//!
//! ```text
//! scaler ─ (the source's colours) ─ converter ─ (the rendition's colours)
//! ```
//!
//! GStreamer's scaler changes the matrix and the range, but only relabels primaries and transfer.
//! Nor does it widen 8 bits rightly: its grey has a chroma of 514. Both are left to our converter,
//! which passes on untouched what needs neither.

mod conversion;
mod converter;
mod light;
mod space;

use gst::prelude::*;
use moofcast_packager::Name;
use parking_lot::Mutex;

use self::converter::Converter;
pub(crate) use self::space::{ColourFormat, ColourSpace};
use crate::error::Error;
use crate::gstreamer::{caps_filter, element};
use crate::media::VideoFormat;

/// The elements that make any picture into one of this format. Each conversion is logged for `track`.
pub(crate) fn scale_and_convert(
    format: VideoFormat,
    target: ColourFormat,
    method: &str,
    track: Option<Name>,
) -> Result<Vec<gst::Element>, Error> {
    let scaler = element("videoconvertscale", &[("method", method)])?;
    let scaled = caps_filter(target.caps_at_any_rate(format))?;
    let (inlet, weak_scaled) =
        (scaler.static_pad("sink").expect("a scaler has a sink pad"), scaled.downgrade());
    let logged = Mutex::new(None);
    inlet.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |pad, info| {
        let Some(gst::EventView::Caps(event)) = info.event().map(|event| event.view()) else {
            return gst::PadProbeReturn::Ok;
        };
        let source = ColourFormat::of(event.caps());
        let is_converted = source.space != target.space || (target.is_10_bit && !source.is_10_bit);
        let between = if is_converted { source } else { target };
        if let Some((scaler, scaled)) = pad.parent_element().zip(weak_scaled.upgrade()) {
            // It would add noise, and half a level, to what keeps its depth.
            scaler.set_property_from_str("dither", if between.is_10_bit { "none" } else { "bayer" });
            scaled.set_property_from_str("caps", &between.caps_at_any_rate(format));
        }
        if let Some(track) =
            track.as_ref().filter(|_| is_converted && logged.lock().replace(source) != Some(source))
        {
            tracing::info!("{track}: converting {source} to {target}");
        }
        gst::PadProbeReturn::Ok
    });
    Ok(vec![scaler, scaled, Converter::element(), caps_filter(target.caps_at_any_rate(format))?])
}
