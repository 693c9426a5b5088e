//! H.264: what its `avcC` says of the video, and the parameter sets in a keyframe.

use std::fmt::Debug;

use h264_reader::avcc::AvcDecoderConfigurationRecord;
use h264_reader::nal::sps::{SeqParameterSet, VuiParameters};

use super::hevc::nal::big_endian;
use crate::error::Malformed;
use crate::media::{Colour, FrameRate};

const NAL_TYPE_MASK: u8 = 0x1f;
const SPS: u8 = 7;
const DELIMITER: u8 = 9;

/// What the first SPS in an `avcC` says of the video.
pub(super) struct H264Format {
    pub width: u16,
    pub height: u16,
    pub pixel_aspect: (u32, u32),
    pub colour: Option<Colour>,
    pub frame_rate: Option<FrameRate>,
}

impl H264Format {
    pub(super) fn from_avcc(avcc: &[u8]) -> Result<Self, Malformed> {
        let all_sps = read_sps(avcc)?;
        let sps = all_sps.first().ok_or_else(|| Malformed::new("H.264 without a sequence parameter set"))?;
        let (width, height) = sps.pixel_dimensions().map_err(unreadable)?;
        let vui = sps.vui_parameters.as_ref();
        let (across, down) = vui.and_then(|vui| vui.aspect_ratio_info.as_ref()?.get()).unwrap_or((1, 1));
        Ok(Self {
            width: width.try_into().map_err(unreadable)?,
            height: height.try_into().map_err(unreadable)?,
            pixel_aspect: (across.max(1).into(), down.max(1).into()),
            colour: vui.and_then(colour_of),
            frame_rate: vui.and_then(frame_rate_of),
        })
    }
}

pub(super) fn has_sps_with_id(avcc: &[u8], id: u8) -> bool {
    read_sps(avcc).is_ok_and(|all_sps| all_sps.iter().any(|sps| sps.id().id() == id))
}

/// The RFC 6381 string: the profile, the constraint flags and the level.
pub(super) fn codec_string(avcc: &[u8]) -> String {
    let digits: String = avcc.iter().skip(1).take(3).map(|byte| format!("{byte:02x}")).collect();
    format!("avc1.{digits}")
}

/// Inserts the parameter sets of `avcC` after the keyframe's delimiter.
/// `None` if it has an SPS already, or is corrupt.
pub(super) fn insert_parameter_sets(avcc: &[u8], keyframe: &[u8]) -> Option<Vec<u8>> {
    let record = AvcDecoderConfigurationRecord::try_from(avcc).ok()?;
    let length_size = usize::from(record.length_size_minus_one()) + 1;
    let mut rest = keyframe;
    let mut insert_at = 0;
    while !rest.is_empty() {
        let length = big_endian(rest.split_off(..length_size)?);
        let unit = rest.split_off(..length)?;
        match unit.first()? & NAL_TYPE_MASK {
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

fn read_sps(avcc: &[u8]) -> Result<Vec<SeqParameterSet>, Malformed> {
    let record = AvcDecoderConfigurationRecord::try_from(avcc).map_err(unreadable)?;
    Ok(record.create_context().map_err(unreadable)?.sps().cloned().collect())
}

fn colour_of(vui: &VuiParameters) -> Option<Colour> {
    let signal = vui.video_signal_type.as_ref()?;
    let description = signal.colour_description.as_ref()?;
    Some(Colour {
        primaries: description.colour_primaries.into(),
        transfer: description.transfer_characteristics.into(),
        matrix: description.matrix_coefficients.into(),
        full_range: signal.video_full_range_flag,
    })
}

/// The clock of H.264 ticks once a field, so twice a frame.
fn frame_rate_of(vui: &VuiParameters) -> Option<FrameRate> {
    let timing = vui.timing_info.as_ref()?;
    FrameRate::new(timing.time_scale, timing.num_units_in_tick.checked_mul(2)?)
}

fn unreadable(cause: impl Debug) -> Malformed {
    Malformed::new(format!("unreadable H.264 headers: {cause:?}"))
}
