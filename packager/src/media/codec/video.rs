//! H.264, HEVC and MPEG-4 Visual decoder configurations.

use bytes::Bytes;
use h264_reader::avcc::AvcDecoderConfigurationRecord;

use super::hevc::nal::big_endian;
use crate::error::Malformed;
use crate::media::colour::DynamicRange;
use crate::media::{Colour, Embedded, FrameRate, Hevc};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Video {
    pub codec: VideoCodec,
    pub width: u16,
    pub height: u16,
    /// A pixel's width and height; neither is zero.
    pub pixel_aspect: (u32, u32),
    pub colour: Option<Colour>,
    pub frame_rate: Option<FrameRate>,
    /// The caption services in its own bitstream.
    pub captions: Vec<Embedded>,
}

impl Video {
    /// The width in square pixels.
    pub(crate) fn display_width(&self) -> u16 {
        let (across, down) = (u64::from(self.pixel_aspect.0), u64::from(self.pixel_aspect.1));
        ((u64::from(self.width) * across + down / 2) / down).try_into().unwrap_or(u16::MAX)
    }

    pub(crate) fn preferred_transfer(&self) -> Option<u8> {
        self.hevc()?.preferred_transfer
    }

    /// The bitstream's own word counts before that of `colr`, which some writers fill from the SEI.
    pub(crate) fn coded_colour(&self) -> Option<Colour> {
        self.hevc().and_then(|hevc| hevc.sequence.as_ref()?.colour).or(self.colour)
    }

    pub(crate) fn range(&self) -> DynamicRange {
        DynamicRange::of(self.coded_colour(), self.preferred_transfer())
    }

    pub(crate) fn hevc(&self) -> Option<&Hevc> {
        if let VideoCodec::Hevc(hevc) = &self.codec { Some(hevc) } else { None }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum VideoCodec {
    /// The body of `avcC`.
    H264(Bytes),
    Hevc(Hevc),
    /// The visual object sequence headers, as `esds` holds them.
    Mpeg4(Bytes),
}

impl VideoCodec {
    /// The id of the parameter sets of a copy's slate. Sources use low ones, so a decoder can hold both.
    pub const SLATE_SPS_ID: u8 = 30;

    pub(crate) fn is_h264_slate(&self) -> bool {
        let Self::H264(avcc) = self else { return false };
        let context =
            AvcDecoderConfigurationRecord::try_from(&avcc[..]).ok().and_then(|r| r.create_context().ok());
        context.is_some_and(|context| context.sps().any(|sps| sps.id().id() == Self::SLATE_SPS_ID))
    }

    /// An H.264 keyframe with the parameter sets of `avcC` in it, for a decoder that has another
    /// init segment's. One that has its own, or is of another codec, stays as it is.
    pub fn with_parameter_sets(&self, keyframe: Bytes) -> Bytes {
        let Self::H264(avcc) = self else { return keyframe };
        insert_parameter_sets(avcc, &keyframe).map_or(keyframe, Bytes::from)
    }

    pub(crate) fn codec_string(&self) -> String {
        match self {
            Self::H264(avcc) => {
                let profile_and_level: String =
                    avcc.iter().skip(1).take(3).map(|b| format!("{b:02x}")).collect();
                format!("avc1.{profile_and_level}")
            }
            Self::Hevc(hevc) => hevc.codec_string(),
            Self::Mpeg4(headers) => match headers.windows(5).find(|w| w.starts_with(&[0, 0, 1, 0xb0])) {
                Some(sequence_start) => format!("mp4v.20.{}", sequence_start[4]),
                None => "mp4v.20".to_owned(),
            },
        }
    }
}

fn insert_parameter_sets(avcc: &[u8], keyframe: &[u8]) -> Option<Vec<u8>> {
    const SPS: u8 = 7;
    const DELIMITER: u8 = 9;
    let record = AvcDecoderConfigurationRecord::try_from(avcc).ok()?;
    let length_size = usize::from(record.length_size_minus_one()) + 1;
    let (mut rest, mut insert_at) = (keyframe, 0);
    while !rest.is_empty() {
        let length = big_endian(rest.split_off(..length_size)?);
        match rest.split_off(..length)?.first()? & 0x1f {
            SPS => return None,
            DELIMITER if insert_at == 0 => insert_at = keyframe.len() - rest.len(),
            _ => {}
        }
    }
    let mut sample = keyframe[..insert_at].to_vec();
    for set in record.sequence_parameter_sets().chain(record.picture_parameter_sets()) {
        let set = set.ok()?;
        sample.extend(&(set.len() as u32).to_be_bytes()[4 - length_size..]);
        sample.extend(set);
    }
    sample.extend(&keyframe[insert_at..]);
    Some(sample)
}

impl Video {
    /// Describes H.264 from the sequence parameter set in its `avcC`.
    pub fn from_avcc(avcc: Bytes) -> Result<Self, Malformed> {
        let unreadable =
            |cause: &dyn std::fmt::Debug| Malformed::new(format!("unreadable H.264 headers: {cause:?}"));
        let record = AvcDecoderConfigurationRecord::try_from(&avcc[..]).map_err(|e| unreadable(&e))?;
        let context = record.create_context().map_err(|e| unreadable(&e))?;
        let sps =
            context.sps().next().ok_or_else(|| Malformed::new("H.264 without a sequence parameter set"))?;
        let (width, height) = sps.pixel_dimensions().map_err(|e| unreadable(&e))?;
        let vui = sps.vui_parameters.as_ref();
        let pixel_aspect = vui.and_then(|vui| vui.aspect_ratio_info.as_ref()?.get()).unwrap_or((1, 1));
        let colour = vui.and_then(|vui| {
            let signal = vui.video_signal_type.as_ref()?;
            let described = signal.colour_description.as_ref()?;
            Some(Colour {
                primaries: described.colour_primaries.into(),
                transfer: described.transfer_characteristics.into(),
                matrix: described.matrix_coefficients.into(),
                full_range: signal.video_full_range_flag,
            })
        });
        // The clock of H.264 ticks once a field.
        let timing = vui.and_then(|vui| vui.timing_info.as_ref());
        let frame_rate =
            timing.and_then(|t| FrameRate::new(t.time_scale, t.num_units_in_tick.checked_mul(2)?));
        Ok(Self {
            width: width.try_into().map_err(|e| unreadable(&e))?,
            height: height.try_into().map_err(|e| unreadable(&e))?,
            pixel_aspect: (pixel_aspect.0.max(1).into(), pixel_aspect.1.max(1).into()),
            colour,
            frame_rate,
            captions: Vec::new(),
            codec: VideoCodec::H264(avcc),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parameter_sets_go_after_the_delimiter_of_a_keyframe_that_has_none() {
        let codec =
            VideoCodec::H264(Bytes::from_static(b"\x01\x42\xc0\x1e\xfd\xe1\0\x02\x67S\x01\0\x02\x68P"));
        let whole = codec.with_parameter_sets(Bytes::from_static(b"\0\x02\x09D\0\x02\x65I"));
        assert_eq!(&whole[..], b"\0\x02\x09D\0\x02\x67S\0\x02\x68P\0\x02\x65I");
        for unchanged in [whole, Bytes::from_static(b"\0\x09cut off")] {
            assert_eq!(codec.with_parameter_sets(unchanged.clone()), unchanged);
        }
    }
}
