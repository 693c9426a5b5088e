//! H.264, HEVC and MPEG-4 Visual decoder configurations.

use bytes::Bytes;
use h264_reader::avcc::AvcDecoderConfigurationRecord;

use crate::{Colour, FrameRate, Hevc, Malformed, Video};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum VideoCodec {
    /// The body of `avcC`.
    H264(Bytes),
    Hevc(Hevc),
    /// The visual object sequence headers, as `esds` holds them.
    Mpeg4(Bytes),
}

impl VideoCodec {
    /// The parameter sets of `avcC` as a sample carries them. `None` unless it is H.264 whose NAL
    /// units have lengths of four bytes.
    pub fn h264_parameter_sets(&self) -> Option<Vec<u8>> {
        let Self::H264(avcc) = self else { return None };
        let record = AvcDecoderConfigurationRecord::try_from(&avcc[..]).ok()?;
        if record.length_size_minus_one() != 3 {
            return None;
        }
        let mut units = Vec::new();
        for set in record.sequence_parameter_sets().chain(record.picture_parameter_sets()) {
            let set = set.ok()?;
            units.extend((set.len() as u32).to_be_bytes());
            units.extend(set);
        }
        Some(units)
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
