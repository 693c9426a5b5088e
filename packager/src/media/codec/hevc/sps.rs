//! Parses the sequence parameter set (ITU-T H.265, 7.3.2.2), as far as the colour in its VUI.

use h264_reader::rbsp::{BitRead, BitReaderError};

use super::nal::Nal;
use crate::error::Malformed;
use crate::media::Colour;

/// The values of `chroma_format_idc`.
pub(crate) const CHROMA_420: u8 = 1;
const CHROMA_422: u8 = 2;
const CHROMA_444: u8 = 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Sps {
    pub id: u32,
    /// The general profile, tier and level, as `hvcC` repeats them.
    pub profile_tier_level: [u8; 12],
    pub temporal_layers: u8,
    pub temporal_id_nesting: bool,
    pub chroma_format: u8,
    pub width: u16,
    pub height: u16,
    pub luma_bit_depth: u8,
    pub chroma_bit_depth: u8,
    pub colour: Option<Colour>,
}

impl Sps {
    pub(super) fn read(unit: Nal) -> Result<Self, Malformed> {
        SpsReader(unit.bits())
            .read_sps()
            .map_err(|SpsError(cause)| Malformed::new(format!("the HEVC sequence parameter set {cause}")))
    }

    pub(crate) fn profile(&self) -> u8 {
        self.profile_tier_level[0] & 0x1f
    }
}

struct SpsError(&'static str);

impl From<BitReaderError> for SpsError {
    fn from(_: BitReaderError) -> Self {
        Self("is cut off")
    }
}

struct SpsReader<R>(R);

/// The syntax's descriptors.
/// The fields are not named, since all that the bit reader can report is truncation.
impl<R: BitRead> SpsReader<R> {
    fn flag(&mut self) -> Result<bool, SpsError> {
        Ok(self.0.read_bit("")?)
    }

    fn bits(&mut self, count: u32) -> Result<u8, SpsError> {
        Ok(self.0.read_var(count, "")?)
    }

    fn ue(&mut self, max: u32) -> Result<u32, SpsError> {
        let value = self.0.read_ue("")?;
        if value <= max { Ok(value) } else { Err(SpsError("has a value out of range")) }
    }

    fn skip_bits(&mut self, count: u32) -> Result<(), SpsError> {
        Ok(self.0.skip(count, "")?)
    }

    fn skip_ues(&mut self, count: u32) -> Result<(), SpsError> {
        for _ in 0..count {
            self.0.read_ue("")?;
        }
        Ok(())
    }
}

impl<R: BitRead> SpsReader<R> {
    fn read_sps(&mut self) -> Result<Sps, SpsError> {
        self.skip_bits(4)?; // sps_video_parameter_set_id
        let temporal_layers = self.bits(3)? + 1;
        let temporal_id_nesting = self.flag()?;
        let mut profile_tier_level = [0; 12];
        for byte in &mut profile_tier_level {
            *byte = self.bits(8)?;
        }
        self.skip_sub_layer_profiles(u32::from(temporal_layers) - 1)?;
        let id = self.ue(15)?;
        let chroma_format = self.ue(CHROMA_444.into())? as u8;
        if chroma_format == CHROMA_444 {
            self.skip_bits(1)?; // separate_colour_plane_flag
        }
        let (width, height) = self.read_resolution(chroma_format)?;
        let luma_bit_depth = 8 + self.ue(7)? as u8;
        let chroma_bit_depth = 8 + self.ue(7)? as u8;
        self.skip_coding_tools(temporal_layers)?;
        let has_vui = self.flag()?;
        let colour = if has_vui { self.read_vui_colour()? } else { None };
        Ok(Sps {
            id,
            profile_tier_level,
            temporal_layers,
            temporal_id_nesting,
            chroma_format,
            width,
            height,
            luma_bit_depth,
            chroma_bit_depth,
            colour,
        })
    }

    /// 7.3.3
    fn skip_sub_layer_profiles(&mut self, count: u32) -> Result<(), SpsError> {
        const PROFILE_BITS: u32 = 88;
        const LEVEL_BITS: u32 = 8;
        // The flags are padded to those of eight sub-layers.
        let mut bits = if count > 0 { 2 * (8 - count) } else { 0 };
        for _ in 0..count {
            let has_profile = self.flag()?;
            let has_level = self.flag()?;
            bits += PROFILE_BITS * u32::from(has_profile) + LEVEL_BITS * u32::from(has_level);
        }
        self.skip_bits(bits)
    }

    /// The width and height of the conformance window.
    fn read_resolution(&mut self, chroma_format: u8) -> Result<(u16, u16), SpsError> {
        let mut width = self.ue(u16::MAX.into())?;
        let mut height = self.ue(u16::MAX.into())?;
        let is_cropped = self.flag()?;
        if is_cropped {
            width = self.crop(width, if matches!(chroma_format, CHROMA_420 | CHROMA_422) { 2 } else { 1 })?;
            height = self.crop(height, if chroma_format == CHROMA_420 { 2 } else { 1 })?;
        }
        Ok((width as u16, height as u16))
    }

    /// Subtracts two offsets, which count chroma samples, from a length in luma samples.
    fn crop(&mut self, length: u32, subsampling: u32) -> Result<u32, SpsError> {
        let offsets = self.ue(u16::MAX.into())? + self.ue(u16::MAX.into())?;
        length.checked_sub(offsets * subsampling).ok_or(SpsError("crops more than its picture"))
    }

    /// Skips the fields between the bit depths and the VUI.
    fn skip_coding_tools(&mut self, temporal_layers: u8) -> Result<(), SpsError> {
        let order_count_bits = 4 + self.ue(12)?;
        let has_ordering_per_layer = self.flag()?;
        let layers = if has_ordering_per_layer { temporal_layers } else { 1 };
        self.skip_ues(3 * u32::from(layers))?; // buffering, reordering and latency
        self.skip_ues(6)?; // block sizes and transform depths
        let uses_scaling_lists = self.flag()?;
        let has_scaling_lists = uses_scaling_lists && self.flag()?;
        if has_scaling_lists {
            self.skip_scaling_lists()?;
        }
        self.skip_bits(2)?; // AMP and SAO
        let uses_pcm = self.flag()?;
        if uses_pcm {
            self.skip_bits(8)?;
            self.skip_ues(2)?;
            self.skip_bits(1)?;
        }
        self.skip_short_term_references()?;
        let has_long_term_references = self.flag()?;
        if has_long_term_references {
            let count = self.ue(32)?;
            self.skip_bits(count * (order_count_bits + 1))?;
        }
        self.skip_bits(2) // temporal MVP and strong intra smoothing
    }

    /// 7.3.4
    fn skip_scaling_lists(&mut self) -> Result<(), SpsError> {
        for (lists, coefficients) in [(6, 16), (6, 64), (6, 65), (2, 65)] {
            for _ in 0..lists {
                let is_explicit = self.flag()?;
                self.skip_ues(if is_explicit { coefficients } else { 1 })?;
            }
        }
        Ok(())
    }

    /// 7.3.7. A set may be predicted from the one before, and then has a flag or two
    /// for each of its pictures.
    fn skip_short_term_references(&mut self) -> Result<(), SpsError> {
        let mut pictures = 0;
        for set in 0..self.ue(64)? {
            let is_predicted = set > 0 && self.flag()?;
            if is_predicted {
                self.skip_bits(1)?;
                self.skip_ues(1)?;
                let candidates = pictures + 1;
                pictures = 0;
                for _ in 0..candidates {
                    let is_used = self.flag()?;
                    let is_kept = is_used || self.flag()?;
                    pictures += u32::from(is_kept);
                }
            } else {
                pictures = self.ue(16)? + self.ue(16)?;
                for _ in 0..pictures {
                    self.skip_ues(1)?;
                    self.skip_bits(1)?;
                }
            }
        }
        Ok(())
    }

    /// E.2.1
    fn read_vui_colour(&mut self) -> Result<Option<Colour>, SpsError> {
        const EXTENDED_SAR: u8 = 255;
        let has_aspect_ratio = self.flag()?;
        if has_aspect_ratio && self.bits(8)? == EXTENDED_SAR {
            self.skip_bits(32)?;
        }
        let has_overscan = self.flag()?;
        if has_overscan {
            self.skip_bits(1)?;
        }
        let has_signal_type = self.flag()?;
        if !has_signal_type {
            return Ok(None);
        }
        self.skip_bits(3)?; // video_format
        let full_range = self.flag()?;
        let has_colour_description = self.flag()?;
        if !has_colour_description {
            return Ok(None);
        }
        let primaries = self.bits(8)?.into();
        let transfer = self.bits(8)?.into();
        let matrix = self.bits(8)?.into();
        Ok(Some(Colour { primaries, transfer, matrix, full_range }))
    }
}
