//! The elements and settings with which each video codec is encoded.

use std::time::Duration;

use gst::prelude::*;

use crate::devices::encodes;
use crate::error::Error;
use crate::gstreamer::{self, caps_filter, element};
use crate::plan::{VideoCodec, VideoSpec};

/// The rate control's buffer (VBV): a segment can exceed its share of the bitrate by this much.
pub(super) const VBV_BUFFER: Duration = Duration::from_millis(600);
const DEFAULT_PRESET: &str = "veryfast";
const X265_OPTIONS: &str = "option-string";

/// How the encoders that we know of are told to leave keyframes to us. Each has some of these.
const NO_AUTOMATIC_KEYFRAMES: [(&str, &str); 4] = [
    ("gop-size", "1000"),
    ("key-int-max", "1000"),
    ("keyframe-period", "1000"),
    ("scene-change-detection", "false"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tuning {
    ZeroLatency,
    Quality,
}

/// Checks that the rendition's encoder exists, and takes its settings.
pub(crate) fn check_encoder(spec: &VideoSpec) -> Result<(), Error> {
    const ANY_BITRATE: u32 = 1_000_000;
    encoding_elements(spec, spec.bitrate.unwrap_or(ANY_BITRATE), Tuning::ZeroLatency)?;
    Ok(())
}

/// The encoder, with what it needs before and after it.
pub(super) fn encoding_elements(
    spec: &VideoSpec,
    bitrate: u32,
    tuning: Tuning,
) -> Result<Vec<gst::Element>, Error> {
    let encoder = encoder(spec, bitrate, tuning)?;
    let h264_caps = |profile: Option<&str>| {
        let profile = profile.map(|profile| format!(", profile={profile}")).unwrap_or_default();
        caps_filter(format!("video/x-h264, stream-format=avc, alignment=au{profile}"))
    };
    // Another encoder may want another pixel format.
    let converter = || element("videoconvertscale", &[("dither", "none")]);
    Ok(match (spec.codec, &spec.encoder) {
        (VideoCodec::Mpeg4, _) => vec![encoder],
        (VideoCodec::Hevc, _) => {
            // An encoder writes the VUI that its caps name, and HLG10's has the transfer of SDR.
            let colorimetry = if spec.hevc.is_hlg10 { "bt2020-10" } else { "bt709" };
            let formats =
                if spec.colour_format().is_10_bit { "{I420_10LE, P010_10LE}" } else { "{I420, NV12}" };
            vec![
                converter()?,
                caps_filter(format!("video/x-raw, format={formats}, colorimetry={colorimetry}"))?,
                encoder,
                element("h265parse", &[])?,
                caps_filter("video/x-h265, stream-format=hev1, alignment=au")?,
            ]
        }
        (_, Some(_)) => {
            vec![converter()?, encoder, element("h264parse", &[])?, h264_caps(spec.profile.as_deref())?]
        }
        (_, None) => vec![encoder, h264_caps(spec.profile.as_deref().or(Some("high")))?],
    })
}

/// No encoder here chooses keyframes by itself, so that all renditions have the same ones.
fn encoder(spec: &VideoSpec, bitrate: u32, tuning: Tuning) -> Result<gst::Element, Error> {
    let encoder = match (spec.codec, &spec.encoder) {
        (VideoCodec::Mpeg4, _) => mpeg4(bitrate)?,
        (_, Some(name)) if !spec.uses_x265() => named_encoder(name, spec.codec, bitrate)?,
        (VideoCodec::Hevc, _) => x265(spec, bitrate, tuning)?,
        _ => x264(spec, bitrate, tuning)?,
    };
    for (property, value) in &spec.encoder_options {
        let is_merged_with_ours = spec.uses_x265() && property == X265_OPTIONS;
        if !is_merged_with_ours {
            gstreamer::set_property(&encoder, property, value)
                .map_err(|what| Error::Setup(format!("the encoder of {} {what}", spec.name)))?;
        }
    }
    Ok(encoder)
}

fn x264(spec: &VideoSpec, bitrate: u32, tuning: Tuning) -> Result<gst::Element, Error> {
    let kilobits = (bitrate / 1000).to_string();
    let buffer_millis = VBV_BUFFER.as_millis().to_string();
    let options = format!("keyint=infinite:scenecut=0:bframes={}", spec.b_frames);
    let mut properties = vec![
        ("bitrate", &*kilobits),
        ("vbv-buf-capacity", &buffer_millis),
        ("option-string", &options),
        ("aud", "false"),
        ("speed-preset", spec.preset.as_deref().unwrap_or(DEFAULT_PRESET)),
    ];
    if tuning == Tuning::ZeroLatency {
        properties.push(("tune", "zerolatency"));
    }
    element("x264enc", &properties)
}

fn x265(spec: &VideoSpec, bitrate: u32, tuning: Tuning) -> Result<gst::Element, Error> {
    let kilobits = bitrate / 1000;
    let has_temporal_layers = spec.hevc.half_rate.is_some();
    let b_frames = if has_temporal_layers { 1 } else { spec.b_frames };
    let mut options = vec![format!("vbv-maxrate={kilobits}:vbv-bufsize={}:info=0", vbv_size(kilobits))];
    if tuning == Tuning::ZeroLatency && b_frames > 0 {
        // That tuning has no lookahead, and x265 must see more frames than it reorders.
        options.push(format!("rc-lookahead={}", b_frames + 1));
    }
    // The operator's options come before those on which segments and layers depend, and so cannot undo them.
    let operator_options = spec.encoder_options.iter().filter(|(property, _)| property == X265_OPTIONS);
    options.extend(operator_options.map(|(_, options)| options.clone()));
    options.push(format!("keyint=-1:scenecut=0:open-gop=0:radl=0:bframes={b_frames}"));
    if has_temporal_layers {
        options.push("temporal-layers=1:b-adapt=0:b-pyramid=0".to_owned());
    }
    let tune = match tuning {
        Tuning::ZeroLatency => "zerolatency",
        // No tuning. The element's own default tunes for a metric.
        Tuning::Quality => "0",
    };
    let properties = [
        ("bitrate", &*kilobits.to_string()),
        (X265_OPTIONS, &options.join(":")),
        ("speed-preset", spec.preset.as_deref().unwrap_or(DEFAULT_PRESET)),
        ("tune", tune),
    ];
    element("x265enc", &properties)
}

fn mpeg4(bitrate: u32) -> Result<gst::Element, Error> {
    let bits = bitrate.to_string();
    let properties = [
        ("bitrate", &*bits),
        ("bitrate-tolerance", &bits),
        ("maxrate", &bits),
        ("bufsize", &vbv_size(bitrate).to_string()),
        ("gop-size", "600"),
        ("sc-threshold", "1000000000"),
        ("flags", "global_header"),
    ];
    element("avenc_mpeg4", &properties)
}

fn named_encoder(name: &str, codec: VideoCodec, bitrate: u32) -> Result<gst::Element, Error> {
    let encoder = element(name, &[])?;
    if !encoder.factory().is_some_and(|factory| encodes(&factory, codec)) {
        let codec = if codec == VideoCodec::Hevc { "HEVC" } else { "H.264" };
        return Err(Error::Setup(format!(
            "{name} is not an encoder of {codec}; `moofcast devices` lists those that are"
        )));
    }
    let counts_bits = name.starts_with("avenc_") || name == "openh264enc";
    let bitrate = if counts_bits { bitrate } else { bitrate / 1000 };
    // Those without the property take their bitrate from `encoder_options`.
    let _ = gstreamer::set_property(&encoder, "bitrate", &bitrate.to_string());
    for (property, value) in NO_AUTOMATIC_KEYFRAMES {
        let _ = gstreamer::set_property(&encoder, property, value);
    }
    Ok(encoder)
}

/// In bits or kilobits, as `bitrate` is.
fn vbv_size(bitrate: u32) -> u128 {
    u128::from(bitrate) * VBV_BUFFER.as_millis() / 1000
}
