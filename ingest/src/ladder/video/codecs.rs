//! The elements and settings with which each kind of video is encoded.

use std::time::Duration;

use gst::prelude::*;

use crate::devices::encodes;
use crate::error::Error;
use crate::gstreamer::{self, caps_filter, element};
use crate::plan::{VideoCodec, VideoSpec};

/// The rate control's buffer: a segment can exceed its share of the bit rate by this much.
pub(super) const BUFFER: Duration = Duration::from_millis(600);
const USUAL_PRESET: &str = "veryfast";
const X265_OPTIONS: &str = "option-string";

/// How the encoders that we know of are told to leave sync samples to us. Each has some of these.
const NO_OWN_SYNC_SAMPLES: [(&str, &str); 4] = [
    ("gop-size", "1000"),
    ("key-int-max", "1000"),
    ("keyframe-period", "1000"),
    ("scene-change-detection", "false"),
];

pub(crate) fn check_encoder(spec: &VideoSpec) -> Result<(), Error> {
    encoding_elements(spec, spec.bitrate.unwrap_or(1_000_000), true).map(drop)
}

/// No encoder here chooses sync samples by itself, so that all renditions have the same ones.
pub(super) fn encoding_elements(
    spec: &VideoSpec,
    bitrate: u32,
    is_live: bool,
) -> Result<Vec<gst::Element>, Error> {
    let encoder = match (spec.codec, &spec.encoder) {
        (VideoCodec::Mpeg4, _) => mpeg4(bitrate)?,
        (_, Some(name)) if !spec.uses_x265() => named(name, spec.codec, bitrate)?,
        (VideoCodec::Hevc, _) => x265(spec, bitrate, is_live)?,
        _ => x264(spec, bitrate, is_live)?,
    };
    let is_applied = |property: &String| spec.uses_x265() && property == X265_OPTIONS;
    for (property, value) in spec.encoder_options.iter().filter(|(property, _)| !is_applied(property)) {
        gstreamer::set_property(&encoder, property, value)
            .map_err(|what| Error::Setup(format!("the encoder of {} {what}", spec.name)))?;
    }
    let h264 = |profile: Option<&str>| {
        let profile = profile.map(|profile| format!(", profile={profile}")).unwrap_or_default();
        caps_filter(format!("video/x-h264, stream-format=avc, alignment=au{profile}"))
    };
    // Another encoder may want its samples in another order.
    let adapter = || element("videoconvertscale", &[("dither", "none")]);
    Ok(match (spec.codec, &spec.encoder) {
        (VideoCodec::Mpeg4, _) => vec![encoder],
        (VideoCodec::Hevc, _) => {
            // An encoder writes the VUI that its caps name, and HLG10's has the transfer of SDR.
            let label = if spec.hevc.is_hlg10 { "bt2020-10" } else { "bt709" };
            let formats = if spec.coding().is_10_bit { "{I420_10LE, P010_10LE}" } else { "{I420, NV12}" };
            let hevc = caps_filter("video/x-h265, stream-format=hev1, alignment=au")?;
            vec![
                adapter()?,
                caps_filter(format!("video/x-raw, format={formats}, colorimetry={label}"))?,
                encoder,
                element("h265parse", &[])?,
                hevc,
            ]
        }
        (_, Some(_)) => vec![adapter()?, encoder, element("h264parse", &[])?, h264(spec.profile.as_deref())?],
        (_, None) => vec![encoder, h264(spec.profile.as_deref().or(Some("high")))?],
    })
}

fn x264(spec: &VideoSpec, bitrate: u32, is_live: bool) -> Result<gst::Element, Error> {
    let (kilobits, buffer) = ((bitrate / 1000).to_string(), BUFFER.as_millis().to_string());
    let options = format!("keyint=infinite:scenecut=0:bframes={}", spec.b_frames);
    let mut properties = vec![
        ("bitrate", &*kilobits),
        ("vbv-buf-capacity", &buffer),
        ("option-string", &options),
        ("aud", "false"),
        ("speed-preset", spec.preset.as_deref().unwrap_or(USUAL_PRESET)),
    ];
    properties.extend(is_live.then_some(("tune", "zerolatency")));
    element("x264enc", &properties)
}

/// The operator's options come before those on which segments and layers depend, and so cannot undo them.
fn x265(spec: &VideoSpec, bitrate: u32, is_live: bool) -> Result<gst::Element, Error> {
    let (kilobits, has_layers) = (bitrate / 1000, spec.hevc.half_rate.is_some());
    let b_frames = if has_layers { 1 } else { spec.b_frames };
    let mut options = vec![format!("vbv-maxrate={kilobits}:vbv-bufsize={}:info=0", buffered(kilobits))];
    // Without delay it looks ahead by nothing, and must see more pictures than it reorders.
    options.extend((is_live && b_frames > 0).then(|| format!("rc-lookahead={}", b_frames + 1)));
    let theirs = spec.encoder_options.iter().filter(|(property, _)| property == X265_OPTIONS);
    options.extend(theirs.map(|(_, options)| options.clone()));
    options.push(format!("keyint=-1:scenecut=0:open-gop=0:radl=0:bframes={b_frames}"));
    options.extend(has_layers.then(|| "temporal-layers=1:b-adapt=0:b-pyramid=0".to_owned()));
    let properties = [
        ("bitrate", &*kilobits.to_string()),
        (X265_OPTIONS, &options.join(":")),
        ("speed-preset", spec.preset.as_deref().unwrap_or(USUAL_PRESET)),
        // The element's own default tunes for a metric.
        ("tune", if is_live { "zerolatency" } else { "0" }),
    ];
    element("x265enc", &properties)
}

fn mpeg4(bitrate: u32) -> Result<gst::Element, Error> {
    let (bits, buffer) = (bitrate.to_string(), buffered(bitrate).to_string());
    let rate = [("bitrate", &*bits), ("bitrate-tolerance", &bits), ("maxrate", &bits), ("bufsize", &buffer)];
    let structure = [("gop-size", "600"), ("sc-threshold", "1000000000"), ("flags", "global_header")];
    element("avenc_mpeg4", &[&rate[..], &structure].concat())
}

fn named(name: &str, codec: VideoCodec, bitrate: u32) -> Result<gst::Element, Error> {
    let encoder = element(name, &[])?;
    if !encoder.factory().is_some_and(|factory| encodes(&factory, codec)) {
        let codec = if codec == VideoCodec::Hevc { "HEVC" } else { "H.264" };
        return Err(Error::Setup(format!(
            "{name} is not an encoder of {codec}; `moofcast devices` lists those that are"
        )));
    }
    // Those without the property take their rate from `encoder_options`.
    let counts_bits = name.starts_with("avenc_") || name == "openh264enc";
    let _ = gstreamer::set_property(
        &encoder,
        "bitrate",
        &(bitrate / if counts_bits { 1 } else { 1000 }).to_string(),
    );
    for (property, value) in NO_OWN_SYNC_SAMPLES {
        let _ = gstreamer::set_property(&encoder, property, value);
    }
    Ok(encoder)
}

fn buffered(rate: u32) -> u128 {
    u128::from(rate) * BUFFER.as_millis() / 1000
}
