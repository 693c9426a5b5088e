//! From signals to the light that a display gives, and back: ITU-R BT.2100, with the levels of BT.2408.
//!
//! A signal and its linear value run from 0 to 1. Light is counted in reference whites, which are
//! 100% in SDR, 75% in HLG and 203 cd/m² in PQ.

use std::array::from_fn;

use super::space::{Gamut, Transfer};

pub(super) type Matrix = [[f32; 3]; 3];

const HLG_PEAK: f32 = 1000.0 / 203.0;
const PQ_PEAK: f32 = 10_000.0 / 203.0;
/// That of a display with the peak above.
const HLG_GAMMA: f32 = 1.2;
const SDR_GAMMA: f32 = 2.4;
const HLG_CURVE: [f32; 3] = [0.178_832_77, 0.284_668_92, 0.559_910_7];
/// On the way to SDR, light up to this stays as it is. Faces and 75% bars lie below it.
const KNEE: f32 = 0.6;

impl Transfer {
    pub(super) fn linear(self, signal: f32) -> f32 {
        let [a, b, c] = HLG_CURVE;
        match self {
            Self::Sdr => signal.powf(SDR_GAMMA),
            Self::Hlg if signal <= 0.5 => signal * signal / 3.0,
            Self::Hlg => (((signal - c) / a).exp() + b) / 12.0,
            Self::Pq => {
                let root = signal.powf(32.0 / 2523.0);
                ((root - 107.0 / 128.0).max(0.0) / ((2413.0 - 2392.0 * root) / 128.0)).powf(8192.0 / 1305.0)
            }
        }
    }

    /// Nothing is made into PQ.
    pub(super) fn signal(self, linear: f32) -> f32 {
        let [a, b, c] = HLG_CURVE;
        match self {
            Self::Hlg if linear <= 1.0 / 12.0 => (3.0 * linear).sqrt(),
            Self::Hlg => a * (12.0 * linear - b).ln() + c,
            _ => linear.powf(1.0 / SDR_GAMMA),
        }
    }

    /// The linear luminance with which `target` shows the light that this gives for `luminance`.
    pub(super) fn luminance_in(self, target: Self, luminance: f32) -> f32 {
        let light = match self {
            Self::Sdr => luminance,
            Self::Hlg => HLG_PEAK * luminance.powf(HLG_GAMMA),
            Self::Pq => PQ_PEAK * luminance,
        };
        match target {
            _ if target == self => luminance,
            Self::Hlg => (light / HLG_PEAK).min(1.0).powf(1.0 / HLG_GAMMA),
            _ => rolled_off(light),
        }
    }
}

/// Reinhard's curve, joined to the knee without a kink, and reaching 1 at HLG's peak.
fn rolled_off(light: f32) -> f32 {
    let [above, peak] = [light.clamp(KNEE, HLG_PEAK), HLG_PEAK].map(|light| (light - KNEE) / (1.0 - KNEE));
    light.min(KNEE) + (1.0 - KNEE) * above * (1.0 + above / (peak * peak)) / (1.0 + above)
}

impl Gamut {
    /// The weights of red, green and blue in luma.
    pub(super) fn luma(self) -> [f32; 3] {
        if self == Self::Bt709 { [0.2126, 0.7152, 0.0722] } else { [0.2627, 0.6780, 0.0593] }
    }

    /// For linear values. Only BT.709 and BT.2020 are targets.
    pub(super) fn matrix_to(self, target: Self) -> Matrix {
        const NARROWING: Matrix = [
            [1.660_491, -0.587_641, -0.072_850],
            [-0.124_55, 1.1329, -0.008_35],
            [-0.018_151, -0.100_579, 1.118_73],
        ];
        let widening = match self {
            Self::Bt709 => [
                [0.627_404, 0.329_283, 0.043_313],
                [0.069_097, 0.919_541, 0.011_362],
                [0.016_391, 0.088_013, 0.895_596],
            ],
            Self::DisplayP3 => [
                [0.753_833, 0.198_597, 0.047_57],
                [0.045_744, 0.941_777, 0.012_479],
                [-0.001_21, 0.017_602, 0.983_608],
            ],
            Self::Bt2020 => [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
        };
        if target == Self::Bt2020 {
            return widening;
        }
        NARROWING.map(|row| from_fn(|column| dot(row, widening.map(|row| row[column]))))
    }
}

#[inline(always)]
pub(super) fn dot(a: [f32; 3], b: [f32; 3]) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}
