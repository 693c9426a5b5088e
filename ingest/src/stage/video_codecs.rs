//! The elements and settings with which each kind of video is encoded.

use std::time::Duration;

use gst::prelude::*;

use crate::devices::encodes_h264;
use crate::gstreamer::{self, element, filter};
use crate::{Error, VideoCodec, VideoSpec};

/// The rate control's buffer: a segment can exceed its share of the bit rate by this much.
pub(super) const BUFFER: Duration = Duration::from_millis(600);

/// How the encoders that we know of are told to leave sync samples to us. Each has some of these.
const NO_OWN_SYNC_SAMPLES: [(&str, &str); 4] = [
    ("gop-size", "1000"),
    ("key-int-max", "1000"),
    ("keyframe-period", "1000"),
    ("scene-change-detection", "false"),
];

pub(crate) fn check(spec: &VideoSpec) -> Result<(), Error> {
    encoding_elements(spec, spec.bitrate.unwrap_or(1_000_000), true).map(drop)
}

/// No encoder here chooses sync samples by itself, so that all renditions have the same ones.
pub(super) fn encoding_elements(
    spec: &VideoSpec,
    bitrate: u32,
    is_live: bool,
) -> Result<Vec<gst::Element>, Error> {
    let (bits, kilobits) = (bitrate.to_string(), (bitrate / 1000).to_string());
    let h264 = |profile: Option<&str>| {
        let profile = profile.map(|profile| format!(", profile={profile}")).unwrap_or_default();
        filter(format!("video/x-h264, stream-format=avc, alignment=au{profile}"))
    };
    let elements = match (spec.codec, &spec.encoder) {
        (VideoCodec::Mpeg4, _) => {
            let buffer = (u128::from(bitrate) * BUFFER.as_millis() / 1000).to_string();
            let rate =
                [("bitrate", &*bits), ("bitrate-tolerance", &bits), ("maxrate", &bits), ("bufsize", &buffer)];
            let structure = [("gop-size", "600"), ("sc-threshold", "1000000000"), ("flags", "global_header")];
            vec![element("avenc_mpeg4", &[&rate[..], &structure].concat())?]
        }
        (_, Some(name)) => {
            let encoder = element(name, &[])?;
            if !encoder.factory().is_some_and(|factory| encodes_h264(&factory)) {
                return Err(Error::Setup(format!(
                    "{name} is not an encoder of H.264; `moofcast devices` lists those that are"
                )));
            }
            // Those without the property take their rate from `encoder_options`.
            let counts_bits = name.starts_with("avenc_") || name == "openh264enc";
            let _ = gstreamer::set(&encoder, "bitrate", if counts_bits { &bits } else { &kilobits });
            for (property, value) in NO_OWN_SYNC_SAMPLES {
                let _ = gstreamer::set(&encoder, property, value);
            }
            vec![
                element("videoconvertscale", &[])?,
                encoder,
                element("h264parse", &[])?,
                h264(spec.profile.as_deref())?,
            ]
        }
        (_, None) => {
            let (buffer, b_frames) = (BUFFER.as_millis().to_string(), spec.b_frames.to_string());
            let options = format!("keyint=infinite:scenecut=0:bframes={b_frames}");
            let mut properties = vec![
                ("bitrate", &*kilobits),
                ("vbv-buf-capacity", &buffer),
                ("option-string", &options),
                ("aud", "false"),
            ];
            properties.push(("speed-preset", spec.preset.as_deref().unwrap_or("veryfast")));
            properties.extend(is_live.then_some(("tune", "zerolatency")));
            vec![element("x264enc", &properties)?, h264(spec.profile.as_deref().or(Some("high")))?]
        }
    };
    let encoder = &elements[usize::from(spec.encoder.is_some())];
    for (property, value) in &spec.encoder_options {
        gstreamer::set(encoder, property, value)
            .map_err(|what| Error::Setup(format!("the encoder of {} {what}", spec.name)))?;
    }
    Ok(elements)
}
