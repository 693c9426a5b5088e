//! Changes the length of interleaved audio by a few samples, to correct drift.

/// Resamples to `length` samples in each channel. The first and last stay, so buffers still join.
pub(super) fn stretch(input: &[f32], channels: usize, length: usize) -> Vec<f32> {
    let last = input.len() / channels - 1;
    let step = last as f64 / (length.max(2) - 1) as f64;
    let mut output = Vec::with_capacity(length * channels);
    for output_index in 0..length {
        let position = output_index as f64 * step;
        let index = position as usize;
        let neighbours = [index.saturating_sub(1), index, index + 1, index + 2];
        for channel in 0..channels {
            let points = neighbours.map(|index| input[index.min(last) * channels + channel]);
            output.push(catmull_rom(points, position.fract() as f32));
        }
    }
    output
}

/// Interpolates between `b` and `c`, with `t` from 0 to 1.
fn catmull_rom([a, b, c, d]: [f32; 4], t: f32) -> f32 {
    b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
}

#[cfg(test)]
mod tests {
    use super::*;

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
