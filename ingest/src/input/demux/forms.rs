//! The forms in which streams leave a source: coded as MP4 stores them, or raw.

use super::resampler::resampler;
use crate::error::Error;
use crate::gstreamer::{caps_filter, element, media_type};
use crate::input::spec::SourceSpec;
use crate::media::{SAMPLE_RATE, Stream};

/// Fails for a codec that cannot be copied.
pub(super) fn coded(caps: &gst::Caps) -> Result<Vec<gst::Element>, Error> {
    let mpeg_version = caps.structure(0).and_then(|structure| structure.get::<i32>("mpegversion").ok());
    let is_latm = caps.structure(0).is_some_and(|structure| structure.get("stream-format") == Ok("loas"));
    let (parser, format) = match (media_type(caps), mpeg_version) {
        ("video/x-h264", _) => ("h264parse", "video/x-h264, stream-format=avc, alignment=au"),
        ("video/x-h265", _) => ("h265parse", "video/x-h265, stream-format={hev1, hvc1}, alignment=au"),
        ("audio/mpeg", _) if is_latm => {
            return Err(Error::Source("AAC in LATM cannot be copied, so encode it".to_owned()));
        }
        ("audio/mpeg", Some(2 | 4)) => ("aacparse", "audio/mpeg, stream-format=raw"),
        (other, version) => {
            let codec = match (other, version) {
                ("video/mpeg", Some(version)) => format!("MPEG-{version} video"),
                ("audio/mpeg", _) => "MPEG layer 2 or 3 sound".to_owned(),
                _ => other.to_owned(),
            };
            return Err(Error::Source(format!(
                "{codec} cannot be copied; only H.264, HEVC and AAC can, so encode it"
            )));
        }
    };
    Ok(vec![element(parser, &[])?, caps_filter(format)?])
}

/// What follows a decoder. Each field becomes a picture if the channel's rate has room for it.
pub(super) fn raw(stream: Stream, spec: &SourceSpec) -> Result<Vec<gst::Element>, Error> {
    Ok(if stream.is_video() {
        let fields = if spec.frame_rate.is_some_and(|rate| rate.per_second() > 31.0) { "all" } else { "top" };
        vec![
            element("videoconvertscale", &[])?,
            element("deinterlace", &[("method", "yadif"), ("fields", fields)])?,
            // A telephone stores its picture as the sensor saw it, with a note of how it was held.
            element("videoflip", &[("video-direction", "auto")])?,
            caps_filter("video/x-raw")?,
        ]
    } else {
        let format = format!("audio/x-raw, format=F32LE, layout=interleaved, rate={SAMPLE_RATE}");
        vec![element("audioconvert", &[])?, resampler()?, caps_filter(format)?]
    })
}
