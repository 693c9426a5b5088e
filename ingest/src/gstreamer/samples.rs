//! Reads the bytes and the caps of a sample.

use bytes::Bytes;
use moofcast_packager::FrameRate;

/// In multiples of full scale: 12 dB of headroom.
const MAX_AMPLITUDE: f32 = 4.0;

/// A buffer's own memory, shared and not copied.
pub(crate) fn shared_bytes(buffer: gst::Buffer) -> Option<Bytes> {
    buffer.into_mapped_buffer_readable().ok().map(Bytes::from_owner)
}

/// The samples of decoded audio. A corrupt frame can decode to NaN, which would stop an encoder.
pub(crate) fn audio_samples(audio: &gst::Sample) -> Option<Vec<f32>> {
    let limit =
        |sample: f32| if sample.is_finite() { sample.clamp(-MAX_AMPLITUDE, MAX_AMPLITUDE) } else { 0.0 };
    let bytes = audio.buffer()?.map_readable().ok()?;
    Some(bytes.as_chunks().0.iter().map(|&sample| limit(f32::from_le_bytes(sample))).collect())
}

pub(crate) fn caps_field<T: for<'a> gst::glib::value::FromValue<'a> + 'static>(
    sample: &gst::Sample,
    name: &str,
) -> Option<T> {
    sample.caps()?.structure(0)?.get(name).ok()
}

pub(crate) fn codec_data(sample: &gst::Sample) -> Option<Bytes> {
    shared_bytes(caps_field(sample, "codec_data")?)
}

/// The numerator and the denominator, if both are positive.
pub(crate) fn caps_fraction(sample: &gst::Sample, name: &str) -> Option<(u32, u32)> {
    let fraction: gst::Fraction = caps_field(sample, name)?;
    let positive = |number: i32| u32::try_from(number).ok().filter(|&number| number > 0);
    Some((positive(fraction.numer())?, positive(fraction.denom())?))
}

pub(crate) fn frame_rate(sample: &gst::Sample) -> Option<FrameRate> {
    caps_fraction(sample, "framerate").and_then(|(frames, seconds)| FrameRate::new(frames, seconds))
}

pub(crate) fn media_type(caps: &gst::CapsRef) -> &str {
    caps.structure(0).map_or("", |structure| structure.name().as_str())
}

pub(crate) fn is_hevc(sample: &gst::Sample) -> bool {
    sample.caps().is_some_and(|caps| media_type(caps) == "video/x-h265")
}
