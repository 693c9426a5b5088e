//! Converts interleaved audio from one channel layout to another.

use std::f32::consts::FRAC_1_SQRT_2 as MINUS_3_DB;

use crate::media::Layout;

const MINUS_6_DB: f32 = 0.5;

/// A bit of GStreamer's channel mask. Channels are interleaved in the order of their bits.
type Speaker = u32;

const LEFT: Speaker = 0;
const RIGHT: Speaker = 1;
const CENTRE: Speaker = 2;
const LOW_FREQUENCY: Speaker = 3;
/// Rear, and side.
const SURROUND_LEFT: [Speaker; 2] = [4, 10];
const SURROUND_RIGHT: [Speaker; 2] = [5, 11];

/// For each output channel, the input channels that go into it.
pub(super) struct MixMatrix {
    inputs: usize,
    outputs: Vec<Vec<Term>>,
}

struct Term {
    input: usize,
    gain: f32,
}

impl MixMatrix {
    /// Each output is one input; one that the source lacks is silent.
    pub(super) fn picking(inputs: usize, picks: &[usize]) -> Self {
        let output =
            |&input: &usize| if input < inputs { vec![Term { input, gain: 1.0 }] } else { Vec::new() };
        Self { inputs, outputs: picks.iter().map(output).collect() }
    }

    /// Downmixes as ITU-R BS.775 does, scaled so that it cannot clip. Channels without a `mask`
    /// are taken to start with left and right.
    pub(super) fn by_position(inputs: usize, mask: u64, layout: Layout) -> Self {
        let speakers: Vec<Speaker> = if inputs == 1 {
            vec![CENTRE]
        } else if mask.count_ones() as usize == inputs {
            (0..u64::BITS).filter(|bit| mask >> bit & 1 == 1).collect()
        } else {
            vec![LEFT, RIGHT]
        };
        let sum = |gains: &[(&[Speaker], f32)]| normalised_sum(&speakers, gains);
        let side = |front, surround: &[Speaker]| {
            sum(&[(&[front], 1.0), (&[CENTRE], MINUS_3_DB), (surround, MINUS_3_DB)])
        };
        let outputs = match layout {
            Layout::Mono => vec![sum(&[
                (&[LEFT, RIGHT], MINUS_3_DB),
                (&[CENTRE], 1.0),
                (&SURROUND_LEFT, MINUS_6_DB),
                (&SURROUND_RIGHT, MINUS_6_DB),
            ])],
            Layout::Stereo => vec![side(LEFT, &SURROUND_LEFT), side(RIGHT, &SURROUND_RIGHT)],
            Layout::Surround => {
                let sources: [&[Speaker]; 6] =
                    [&[LEFT], &[RIGHT], &[CENTRE], &[LOW_FREQUENCY], &SURROUND_LEFT, &SURROUND_RIGHT];
                sources.into_iter().map(|from| sum(&[(from, 1.0)])).collect()
            }
        };
        Self { inputs, outputs }
    }

    pub(super) fn apply(&self, input: &[f32]) -> Vec<f32> {
        let mut output = Vec::with_capacity(input.len() / self.inputs * self.outputs.len());
        for channels in input.chunks_exact(self.inputs) {
            for terms in &self.outputs {
                output.push(terms.iter().map(|term| channels[term.input] * term.gain).sum());
            }
        }
        output
    }
}

/// One output: each input whose speaker has a gain, scaled so that the gains add up to 1.
fn normalised_sum(inputs: &[Speaker], gains: &[(&[Speaker], f32)]) -> Vec<Term> {
    let mut terms = Vec::new();
    for (input, speaker) in inputs.iter().enumerate() {
        if let Some(&(_, gain)) = gains.iter().find(|(speakers, _)| speakers.contains(speaker)) {
            terms.push(Term { input, gain });
        }
    }
    let total: f32 = terms.iter().map(|term| term.gain).sum();
    for term in &mut terms {
        term.gain /= total;
    }
    terms
}

#[cfg(test)]
mod tests {
    use super::*;

    fn thousandths(samples: Vec<f32>) -> Vec<i32> {
        samples.into_iter().map(|sample| (sample * 1000.0).round() as i32).collect()
    }

    #[test]
    fn five_one_is_mixed_down_without_its_low_frequency_channel() {
        for mask in [0x3f, 0xc0f] {
            let matrix = MixMatrix::by_position(6, mask, Layout::Stereo);
            let alone =
                |input| thousandths(matrix.apply(&(0..6).map(|i| f32::from(i == input)).collect::<Vec<_>>()));
            assert_eq!(
                [0, 1, 2, 3, 4, 5].map(alone),
                [[414, 0], [0, 414], [293, 293], [0, 0], [293, 0], [0, 293]]
            );
        }
    }

    #[test]
    fn fewer_channels_keep_their_level_and_position() {
        assert_eq!(MixMatrix::by_position(1, 0, Layout::Stereo).apply(&[0.5]), [0.5, 0.5]);
        assert_eq!(
            MixMatrix::by_position(2, 3, Layout::Surround).apply(&[0.1, 0.2]),
            [0.1, 0.2, 0.0, 0.0, 0.0, 0.0]
        );
        assert_eq!(MixMatrix::by_position(4, 0, Layout::Stereo).apply(&[0.1, 0.2, 0.3, 0.4]), [0.1, 0.2]);
        assert_eq!(MixMatrix::picking(4, &[3, 9]).apply(&[0.1, 0.2, 0.3, 0.4]), [0.4, 0.0]);
    }
}
