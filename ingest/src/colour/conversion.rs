//! Converts the samples of 4:2:0 frames from one colour space to another, by way of display light.

use super::gamut::{Matrix, dot};
use super::space::ColourSpace;

/// The narrow-range levels of 10-bit video.
const BLACK: f32 = 64.0;
const LUMA_SPAN: f32 = 876.0;
const NEUTRAL: f32 = 512.0;
const CHROMA_SPAN: f32 = 896.0;
/// The size of the lookup table from signals to linear values.
const SIGNAL_STEPS: usize = 4096;
/// Each step is taken for this many pixels of a row, so that the compiler can use vector instructions.
pub(super) const BATCH: usize = 32;

type Batch = [f32; BATCH];

/// Two rows of luma and their one row each of Cb and Cr, as 10-bit levels, padded to whole batches.
#[derive(Clone, Debug, Default)]
pub(super) struct RowPair {
    pub luma: [Vec<f32>; 2],
    pub blue: Vec<f32>,
    pub red: Vec<f32>,
}

pub(super) struct Conversion {
    source_weights: [f32; 3],
    /// The linear value of each step of the source's signal.
    linear: Box<[f32; SIGNAL_STEPS]>,
    gamut: Matrix,
    /// The tone mapping, by luminance. It is the same for red, green and blue, so that hues do not shift.
    gain: LookupTable,
    /// The target's signal, by linear value.
    signal: LookupTable,
    target_weights: [f32; 3],
}

impl Conversion {
    pub(super) fn new(source: ColourSpace, target: ColourSpace) -> Self {
        let linear = |step| source.transfer.to_linear(step as f32 / (SIGNAL_STEPS - 1) as f32);
        Self {
            source_weights: source.gamut.luma_weights(),
            linear: Box::new(std::array::from_fn(linear)),
            gamut: source.gamut.matrix_to(target.gamut),
            gain: LookupTable::of(|luminance| {
                source.transfer.luminance_in(target.transfer, luminance) / luminance
            }),
            signal: LookupTable::of(|linear| target.transfer.to_signal(linear)),
            target_weights: target.gamut.luma_weights(),
        }
    }

    pub(super) fn apply(&self, RowPair { luma: [upper, lower], blue, red }: &mut RowPair) {
        let luma = upper.as_chunks_mut().0.iter_mut().zip(lower.as_chunks_mut().0);
        let chroma = blue.as_chunks_mut().0.iter_mut().zip(red.as_chunks_mut().0);
        for ((upper, lower), (blue, red)) in luma.zip(chroma) {
            self.convert_batch([upper, lower], blue, red);
        }
    }

    fn convert_batch(&self, luma: [&mut Batch; 2], blue: &mut [f32; BATCH / 2], red: &mut [f32; BATCH / 2]) {
        let [kr, kg, kb] = self.source_weights;
        // How far R', G' and B' are from Y'.
        let red_offset = batch(|x| (red[x / 2] - NEUTRAL) * (2.0 / CHROMA_SPAN * (1.0 - kr)));
        let blue_offset = batch(|x| (blue[x / 2] - NEUTRAL) * (2.0 / CHROMA_SPAN * (1.0 - kb)));
        let green_offset = batch(|x| -kr / kg * red_offset[x] - kb / kg * blue_offset[x]);
        let mut red_sum = [0.0; BATCH];
        let mut blue_sum = [0.0; BATCH];
        for luma in luma {
            let linear = |offset: &Batch| {
                self.linearise(&batch(|x| (luma[x] - BLACK) * (1.0 / LUMA_SPAN) + offset[x]))
            };
            let signals =
                self.target_signals(&[linear(&red_offset), linear(&green_offset), linear(&blue_offset)]);
            let new_luma = weighted_sum(self.target_weights, &signals);
            *luma = batch(|x| BLACK + LUMA_SPAN * new_luma[x]);
            red_sum = batch(|x| red_sum[x] + signals[0][x] - new_luma[x]);
            blue_sum = batch(|x| blue_sum[x] + signals[2][x] - new_luma[x]);
        }
        for (chroma, sum, weight) in
            [(red, red_sum, self.target_weights[0]), (blue, blue_sum, self.target_weights[2])]
        {
            // Each chroma sample is the mean of four pixels' colour differences, over 2 × (1 − weight).
            let scale = CHROMA_SPAN / 8.0 / (1.0 - weight);
            *chroma = std::array::from_fn(|x| NEUTRAL + scale * (sum[2 * x] + sum[2 * x + 1]));
        }
    }

    fn linearise(&self, signals: &Batch) -> Batch {
        let steps = batch(|x| rounded(signals[x].clamp(0.0, 1.0) * (SIGNAL_STEPS - 1) as f32));
        batch(|x| self.linear[steps[x] as usize % SIGNAL_STEPS])
    }

    /// What lies outside the target's gamut is clipped.
    fn target_signals(&self, source: &[Batch; 3]) -> [Batch; 3] {
        let target = [
            weighted_sum(self.gamut[0], source),
            weighted_sum(self.gamut[1], source),
            weighted_sum(self.gamut[2], source),
        ];
        let gain = self.gain.at(&weighted_sum(self.target_weights, &target));
        let signal = |linear: &Batch| self.signal.at(&batch(|x| gain[x] * linear[x]));
        [signal(&target[0]), signal(&target[1]), signal(&target[2])]
    }
}

#[inline(always)]
fn batch<T: Copy + Default>(each: impl Fn(usize) -> T) -> [T; BATCH] {
    let mut values = [T::default(); BATCH];
    for (x, value) in values.iter_mut().enumerate() {
        *value = each(x);
    }
    values
}

#[inline(always)]
fn weighted_sum(weights: [f32; 3], [red, green, blue]: &[Batch; 3]) -> Batch {
    batch(|x| dot(weights, [red[x], green[x], blue[x]]))
}

/// For a value from 0 to 65535. Unlike a cast, it compiles to vector instructions.
#[inline(always)]
pub(super) fn rounded(value: f32) -> u32 {
    const WHOLE_NUMBERS_FROM: f32 = (1 << 23) as f32;
    (value + WHOLE_NUMBERS_FROM).to_bits() & 0xffff
}

/// A function of linear values from 0 to 1, in a table with as many steps in each octave. The top
/// bits of a float are the index, so that the shadows, where these curves are steep, get their share.
struct LookupTable(Box<[f32; Self::STEPS]>);

impl LookupTable {
    const OCTAVES: usize = 32;
    const BITS_PER_OCTAVE: u32 = 9;
    const SHIFT: u32 = f32::MANTISSA_DIGITS - 1 - Self::BITS_PER_OCTAVE;
    const STEPS: usize = Self::OCTAVES << Self::BITS_PER_OCTAVE;
    const FIRST: u32 = (1f32.to_bits() >> Self::SHIFT) - Self::STEPS as u32;

    fn of(function: impl Fn(f32) -> f32) -> Self {
        Self(Box::new(std::array::from_fn(|step| function(Self::middle_of(step)))))
    }

    const fn middle_of(step: usize) -> f32 {
        f32::from_bits((2 * (Self::FIRST + step as u32) + 1) << (Self::SHIFT - 1))
    }

    fn at(&self, linear: &Batch) -> Batch {
        let lowest = Self::middle_of(0);
        let highest = Self::middle_of(Self::STEPS - 1);
        let steps =
            batch(|x| (linear[x].clamp(lowest, highest).to_bits() >> Self::SHIFT).wrapping_sub(Self::FIRST));
        batch(|x| self.0[steps[x] as usize % Self::STEPS])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::colour::space::{Gamut, Transfer};

    const PQ: ColourSpace = ColourSpace { transfer: Transfer::Pq, ..ColourSpace::HLG };

    fn convert(source: ColourSpace, target: ColourSpace, [luma, blue, red]: [u16; 3]) -> [u16; 3] {
        let row = vec![f32::from(luma); BATCH];
        let mut rows = RowPair {
            luma: [row.clone(), row],
            blue: vec![blue.into(); BATCH],
            red: vec![red.into(); BATCH],
        };
        Conversion::new(source, target).apply(&mut rows);
        [rows.luma[1][1], rows.blue[0], rows.red[0]].map(|level| level.round() as u16)
    }

    #[test]
    fn black_and_reference_white_land_on_the_levels_of_bt_2408() {
        let grey = |luma| [luma, 512, 512];
        for source in [ColourSpace::SDR, PQ, ColourSpace { gamut: Gamut::DisplayP3, ..ColourSpace::SDR }] {
            assert_eq!(convert(source, ColourSpace::HLG, grey(64)), grey(64));
        }
        assert_eq!(convert(ColourSpace::SDR, ColourSpace::HLG, grey(940)), grey(721), "75%");
        assert_eq!(convert(PQ, ColourSpace::HLG, grey(573)), grey(721), "58% of PQ");
        assert_eq!(convert(PQ, ColourSpace::HLG, grey(940)), grey(940));
        assert_eq!(
            [0, 64, 721, 940, 1023].map(|luma| convert(ColourSpace::HLG, ColourSpace::SDR, grey(luma))[0]),
            [64, 64, 863, 940, 940]
        );
    }

    #[test]
    fn what_lies_below_the_knee_comes_back_from_hlg_as_it_was() {
        for colour in [[721, 512, 512], [100, 512, 512], [560, 450, 590], [300, 600, 440]] {
            let back = convert(
                ColourSpace::HLG,
                ColourSpace::SDR,
                convert(ColourSpace::SDR, ColourSpace::HLG, colour),
            );
            assert!(back.iter().zip(colour).all(|(back, level)| back.abs_diff(level) <= 2), "{back:?}");
        }
    }
}
