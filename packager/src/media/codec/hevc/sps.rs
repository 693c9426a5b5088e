//! The sequence parameter set (ITU-T H.265, 7.3.2.2), as far as the colour in its VUI.

use h264_reader::rbsp::{BitRead, BitReaderError};

use super::nal::Nal;
use crate::error::Malformed;
use crate::media::Colour;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Sequence {
    pub id: u32,
    /// The general profile, tier and level, as `hvcC` repeats them.
    pub profile_tier_level: [u8; 12],
    pub temporal_layers: u8,
    pub is_nested: bool,
    pub chroma_format: u8,
    pub width: u16,
    pub height: u16,
    /// Of luma and of chroma.
    pub bit_depths: [u8; 2],
    pub colour: Option<Colour>,
}

/// What is wrong with the set.
struct Unreadable(&'static str);

impl From<BitReaderError> for Unreadable {
    fn from(_: BitReaderError) -> Self {
        Self("is cut off")
    }
}

/// Fields are not named to the reader, since all that can go wrong with one is that it is cut off.
struct Fields<R>(R);

impl<R: BitRead> Fields<R> {
    fn flag(&mut self) -> Result<bool, Unreadable> {
        Ok(self.0.read_bit("")?)
    }

    fn bits(&mut self, count: u32) -> Result<u8, Unreadable> {
        Ok(self.0.read_var(count, "")?)
    }

    fn number(&mut self, most: u32) -> Result<u32, Unreadable> {
        Some(self.0.read_ue("")?)
            .filter(|&number| number <= most)
            .ok_or(Unreadable("has a value out of range"))
    }

    fn skip(&mut self, bits: u32) -> Result<&mut Self, Unreadable> {
        self.0.skip(bits, "")?;
        Ok(self)
    }

    fn skip_numbers(&mut self, count: u32) -> Result<&mut Self, Unreadable> {
        (0..count).try_for_each(|_| self.number(u32::MAX).map(drop))?;
        Ok(self)
    }
}

impl Sequence {
    pub(crate) fn read(unit: Nal) -> Result<Self, Malformed> {
        read(&mut Fields(unit.bits()))
            .map_err(|Unreadable(what)| Malformed::new(format!("the HEVC sequence parameter set {what}")))
    }

    pub(crate) fn profile(&self) -> u8 {
        self.profile_tier_level[0] & 0x1f
    }
}

fn read(r: &mut Fields<impl BitRead>) -> Result<Sequence, Unreadable> {
    let (temporal_layers, is_nested) = (r.skip(4)?.bits(3)? + 1, r.flag()?);
    let mut profile_tier_level = [0; 12];
    for byte in &mut profile_tier_level {
        *byte = r.bits(8)?;
    }
    skip_sub_layers(r, u32::from(temporal_layers) - 1)?;
    let (id, chroma_format) = (r.number(15)?, r.number(3)? as u8);
    let (width, height) = read_size(r.skip((chroma_format == 3).into())?, chroma_format)?;
    let bit_depths = [8 + r.number(7)? as u8, 8 + r.number(7)? as u8];
    let order_count_bits = 4 + r.number(12)?;
    let ordered_layers = if r.flag()? { temporal_layers } else { 1 };
    r.skip_numbers(3 * u32::from(ordered_layers) + 6)?; // buffering; block sizes
    if r.flag()? && r.flag()? {
        skip_scaling_lists(r)?;
    }
    if r.skip(2)?.flag()? {
        r.skip(8)?.skip_numbers(2)?.skip(1)?; // PCM
    }
    skip_short_term_references(r)?;
    if r.flag()? {
        let long_term_references = r.number(32)?;
        r.skip(long_term_references * (order_count_bits + 1))?;
    }
    let colour = if r.skip(2)?.flag()? { read_vui_colour(r)? } else { None };
    Ok(Sequence {
        id,
        profile_tier_level,
        temporal_layers,
        is_nested,
        chroma_format,
        width,
        height,
        bit_depths,
        colour,
    })
}

fn skip_sub_layers(r: &mut Fields<impl BitRead>, count: u32) -> Result<(), Unreadable> {
    let mut bits = if count > 0 { 2 * (8 - count) } else { 0 };
    for _ in 0..count {
        bits += 88 * u32::from(r.flag()?) + 8 * u32::from(r.flag()?); // a profile; a level
    }
    r.skip(bits).map(drop)
}

/// Within the conformance window, whose offsets count chroma samples.
fn read_size(r: &mut Fields<impl BitRead>, chroma_format: u8) -> Result<(u16, u16), Unreadable> {
    let most = u16::MAX.into();
    let mut sides = [r.number(most)?, r.number(most)?];
    if r.flag()? {
        for (side, is_halved) in sides.iter_mut().zip([matches!(chroma_format, 1 | 2), chroma_format == 1]) {
            let margins = (r.number(most)? + r.number(most)?) << u8::from(is_halved);
            *side = side.checked_sub(margins).ok_or(Unreadable("crops more than its picture"))?;
        }
    }
    Ok((sides[0] as u16, sides[1] as u16))
}

/// 7.3.4
fn skip_scaling_lists(r: &mut Fields<impl BitRead>) -> Result<(), Unreadable> {
    for (lists, coefficients) in [(6, 16), (6, 64), (6, 65), (2, 65)] {
        for _ in 0..lists {
            let is_explicit = r.flag()?;
            r.skip_numbers(if is_explicit { coefficients } else { 1 })?;
        }
    }
    Ok(())
}

/// 7.3.7. A set may be predicted from the one before, and then has a flag or two for each of its pictures.
fn skip_short_term_references(r: &mut Fields<impl BitRead>) -> Result<(), Unreadable> {
    let mut pictures = 0;
    for set in 0..r.number(64)? {
        if set > 0 && r.flag()? {
            r.skip(1)?.skip_numbers(1)?;
            for _ in 0..=std::mem::take(&mut pictures) {
                pictures += u32::from(r.flag()? || r.flag()?);
            }
        } else {
            pictures = r.number(16)? + r.number(16)?;
            (0..pictures).try_for_each(|_| r.skip_numbers(1)?.skip(1).map(drop))?;
        }
    }
    Ok(())
}

/// E.2.1
fn read_vui_colour(r: &mut Fields<impl BitRead>) -> Result<Option<Colour>, Unreadable> {
    const EXPLICIT_ASPECT: u8 = 255;
    if r.flag()? && r.bits(8)? == EXPLICIT_ASPECT {
        r.skip(32)?;
    }
    if r.flag()? {
        r.skip(1)?; // overscan
    }
    if !r.flag()? {
        return Ok(None);
    }
    let full_range = r.skip(3)?.flag()?;
    if !r.flag()? {
        return Ok(None);
    }
    let [primaries, transfer, matrix] = [r.bits(8)?, r.bits(8)?, r.bits(8)?].map(u16::from);
    Ok(Some(Colour { primaries, transfer, matrix, full_range }))
}
