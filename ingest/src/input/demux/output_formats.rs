//! The elements that bring a stream to the format in which it leaves an input: coded as MP4 stores it, or raw.

use moofcast_packager::FrameRate;

use super::resampler::resampler;
use crate::error::Error;
use crate::gstreamer::{caps_filter, element, media_type};
use crate::input::error::InputError;
use crate::media::{SAMPLE_RATE, Stream};

/// In a channel with a higher frame rate, each field of interlaced video becomes a frame.
const MAX_SINGLE_FIELD_RATE: f64 = 31.0;

/// For a copy. Fails for a codec that cannot be copied.
pub(super) fn coded(caps: &gst::Caps) -> Result<Vec<gst::Element>, InputError> {
    let mpeg_version = caps.structure(0).and_then(|structure| structure.get::<i32>("mpegversion").ok());
    let is_latm = caps.structure(0).is_some_and(|structure| structure.get("stream-format") == Ok("loas"));
    let cannot_copy = |codec: &str| Err(InputError::CannotCopy { codec: codec.to_owned() });
    let (parser, format) = match (media_type(caps), mpeg_version) {
        ("video/x-h264", _) => ("h264parse", "video/x-h264, stream-format=avc, alignment=au"),
        ("video/x-h265", _) => ("h265parse", "video/x-h265, stream-format={hev1, hvc1}, alignment=au"),
        ("video/mpeg", Some(version)) => return cannot_copy(&format!("MPEG-{version} video")),
        ("audio/mpeg", _) if is_latm => return Err(InputError::CannotCopyLatm),
        ("audio/mpeg", Some(2 | 4)) => ("aacparse", "audio/mpeg, stream-format=raw"),
        ("audio/mpeg", _) => return cannot_copy("MPEG layer 2 or 3 audio"),
        (other, _) => return cannot_copy(other),
    };
    Ok(vec![element(parser, &[])?, caps_filter(format)?])
}

/// What follows a decoder. `frame_rate` is the channel's, if it is configured.
pub(super) fn raw(stream: Stream, frame_rate: Option<FrameRate>) -> Result<Vec<gst::Element>, Error> {
    if !stream.is_video() {
        let format = format!("audio/x-raw, format=F32LE, layout=interleaved, rate={SAMPLE_RATE}");
        return Ok(vec![element("audioconvert", &[])?, resampler()?, caps_filter(format)?]);
    }
    let uses_both_fields = frame_rate.is_some_and(|rate| rate.per_second() > MAX_SINGLE_FIELD_RATE);
    Ok(vec![
        element("videoconvertscale", &[])?,
        element(
            "deinterlace",
            &[("method", "yadif"), ("fields", if uses_both_fields { "all" } else { "top" })],
        )?,
        // A phone stores its video as the sensor saw it, with a rotation tag.
        element("videoflip", &[("video-direction", "auto")])?,
        caps_filter("video/x-raw")?,
    ])
}
