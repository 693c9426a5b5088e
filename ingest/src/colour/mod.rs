//! Scales video to a rendition's resolution, and converts it to its colour space and bit depth.
//!
//! ```text
//! scaler ─ (the source's colours) ─ converter ─ (the rendition's colours)
//! ```
//!
//! GStreamer's scaler converts the matrix and the range, but only relabels the primaries and the transfer
//! function. Nor does it widen 8 bits to 10 correctly: its grey has a chroma of 514. Both are left to our
//! converter, which passes through untouched any video that needs neither.

mod conversion;
mod converter;
mod gamut;
mod space;
mod transfer;

use gst::prelude::*;
use moofcast_packager::Name;
use parking_lot::Mutex;

use self::converter::ColourConverter;
pub(crate) use self::space::{ColourFormat, ColourSpace};
use crate::error::Error;
use crate::gstreamer::{caps_filter, element, sink_pad};
use crate::media::VideoFormat;

/// The elements that convert any raw video to this format. If a `track` is given, conversions are logged for it.
pub(crate) fn scale_and_convert(
    format: VideoFormat,
    target: ColourFormat,
    scaling_method: &str,
    track: Option<Name>,
) -> Result<Vec<gst::Element>, Error> {
    let scaler = element("videoconvertscale", &[("method", scaling_method)])?;
    let scaler_output = caps_filter(target.caps_at_any_rate(format))?;
    let weak_scaler_output = scaler_output.downgrade();
    let last_logged = Mutex::new(None);
    sink_pad(&scaler).add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |pad, info| {
        let Some(gst::EventView::Caps(event)) = info.event().map(|event| event.view()) else {
            return gst::PadProbeReturn::Ok;
        };
        let source = ColourFormat::of(event.caps());
        let needs_converter = source.space != target.space || (target.is_10_bit && !source.is_10_bit);
        let scaled = if needs_converter { source } else { target };
        if let Some(scaler) = pad.parent_element()
            && let Some(scaler_output) = weak_scaler_output.upgrade()
        {
            // Dither would add noise, and half a level, to video that keeps its bit depth.
            scaler.set_property_from_str("dither", if scaled.is_10_bit { "none" } else { "bayer" });
            scaler_output.set_property_from_str("caps", &scaled.caps_at_any_rate(format));
        }
        if needs_converter && let Some(track) = &track {
            let previous = last_logged.lock().replace(source);
            if previous != Some(source) {
                tracing::info!("{track}: converting {source} to {target}");
            }
        }
        gst::PadProbeReturn::Ok
    });
    Ok(vec![scaler, scaler_output, ColourConverter::element(), caps_filter(target.caps_at_any_rate(format))?])
}
