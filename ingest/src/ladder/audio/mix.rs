//! Arithmetic on interleaved sound: changing its channels, and its length.

use std::f32::consts::FRAC_1_SQRT_2 as MINUS_3_DB;

use crate::media::Layout;

// Bits of GStreamer's channel mask. Channels are interleaved in the order of their bits.
const LEFT: u32 = 0;
const RIGHT: u32 = 1;
const CENTRE: u32 = 2;
const LOW_FREQUENCY: u32 = 3;
const SURROUND_LEFT: [u32; 2] = [4, 10];
const SURROUND_RIGHT: [u32; 2] = [5, 11];

/// For each output channel, the input channels that go into it, with their gains.
#[derive(Debug, PartialEq)]
pub(super) struct Mix {
    inputs: usize,
    outputs: Vec<Vec<(usize, f32)>>,
}

impl Mix {
    /// Each output is one input; one that the source lacks is silent.
    pub(super) fn picking(inputs: usize, picks: &[usize]) -> Self {
        Self {
            inputs,
            outputs: picks
                .iter()
                .map(|&pick| Vec::from_iter((pick < inputs).then_some((pick, 1.0))))
                .collect(),
        }
    }

    /// Downmixes as ITU-R BS.775 does, scaled so that it cannot clip. Channels without a `mask`
    /// are taken to start with left and right.
    pub(super) fn by_position(inputs: usize, mask: u64, layout: Layout) -> Self {
        let is_placed = mask.count_ones() as usize == inputs;
        let positions: Vec<u32> = match inputs {
            1 => vec![CENTRE],
            _ if is_placed => (0..64).filter(|bit| mask >> bit & 1 == 1).collect(),
            _ => vec![LEFT, RIGHT],
        };
        let sum = |gains: &[(&[u32], f32)]| {
            let gain_of =
                |position| gains.iter().find(|(from, _)| from.contains(position)).map(|&(_, gain)| gain);
            let terms: Vec<(usize, f32)> =
                positions.iter().enumerate().filter_map(|(input, p)| Some((input, gain_of(p)?))).collect();
            let total: f32 = terms.iter().map(|(_, gain)| gain).sum();
            terms.into_iter().map(|(input, gain)| (input, gain / total)).collect()
        };
        let side = |front, surround: &[u32]| {
            sum(&[(&[front], 1.0), (&[CENTRE], MINUS_3_DB), (surround, MINUS_3_DB)])
        };
        let outputs = match layout {
            Layout::Mono => vec![sum(&[
                (&[LEFT, RIGHT], MINUS_3_DB),
                (&[CENTRE], 1.0),
                (&SURROUND_LEFT, 0.5),
                (&SURROUND_RIGHT, 0.5),
            ])],
            Layout::Stereo => vec![side(LEFT, &SURROUND_LEFT), side(RIGHT, &SURROUND_RIGHT)],
            Layout::Surround => {
                let speakers: [&[u32]; 6] =
                    [&[LEFT], &[RIGHT], &[CENTRE], &[LOW_FREQUENCY], &SURROUND_LEFT, &SURROUND_RIGHT];
                speakers.into_iter().map(|from| sum(&[(from, 1.0)])).collect()
            }
        };
        Self { inputs, outputs }
    }

    pub(super) fn apply(&self, input: &[f32]) -> Vec<f32> {
        let frames = input.chunks_exact(self.inputs);
        frames
            .flat_map(|frame| {
                self.outputs.iter().map(|terms| terms.iter().map(|&(i, gain)| frame[i] * gain).sum::<f32>())
            })
            .collect()
    }
}

/// Resamples to a slightly different `length`. The first and last samples stay, so buffers still join.
pub(super) fn stretch(input: &[f32], channels: usize, length: usize) -> Vec<f32> {
    let last = input.len() / channels - 1;
    let step = last as f64 / (length.max(2) - 1) as f64;
    let interpolate = |position: f64, channel: usize| {
        let (index, t) = (position as usize, position.fract() as f32);
        let [a, b, c, d] = [index.saturating_sub(1), index, index + 1, index + 2]
            .map(|i| input[i.min(last) * channels + channel]);
        // Catmull-Rom
        b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
    };
    (0..length)
        .flat_map(|frame| (0..channels).map(move |channel| (frame, channel)))
        .map(|(f, c)| interpolate(f as f64 * step, c))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rounded(samples: Vec<f32>) -> Vec<i32> {
        samples.into_iter().map(|sample| (sample * 1000.0).round() as i32).collect()
    }

    #[test]
    fn five_one_is_mixed_down_without_its_low_frequency_channel() {
        for mask in [0x3f, 0xc0f] {
            let mix = Mix::by_position(6, mask, Layout::Stereo);
            let alone =
                |input| rounded(mix.apply(&(0..6).map(|i| f32::from(i == input)).collect::<Vec<_>>()));
            assert_eq!(
                [0, 1, 2, 3, 4, 5].map(alone),
                [[414, 0], [0, 414], [293, 293], [0, 0], [293, 0], [0, 293]]
            );
        }
    }

    #[test]
    fn fewer_channels_keep_their_level_and_place() {
        assert_eq!(Mix::by_position(1, 0, Layout::Stereo).apply(&[0.5]), [0.5, 0.5]);
        assert_eq!(
            Mix::by_position(2, 3, Layout::Surround).apply(&[0.1, 0.2]),
            [0.1, 0.2, 0.0, 0.0, 0.0, 0.0]
        );
        assert_eq!(Mix::by_position(4, 0, Layout::Stereo).apply(&[0.1, 0.2, 0.3, 0.4]), [0.1, 0.2]);
        assert_eq!(Mix::picking(4, &[3, 9]).apply(&[0.1, 0.2, 0.3, 0.4]), [0.4, 0.0]);
    }

    #[test]
    fn a_stretched_tone_is_still_that_tone() {
        let tone = |position: f32| (position * std::f32::consts::TAU / 48.0).sin();
        let stretched = stretch(&(0..1024).map(|n| tone(n as f32)).collect::<Vec<_>>(), 1, 1029);
        let errors =
            stretched.iter().enumerate().map(|(n, sample)| (sample - tone(n as f32 * 1023.0 / 1028.0)).abs());
        assert_eq!(stretched.len(), 1029);
        assert!(errors.fold(0.0, f32::max) < 0.001);
    }
}
