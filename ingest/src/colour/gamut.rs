//! The luma coefficients of each gamut, and the matrices between gamuts.

use std::array::from_fn;

use super::space::Gamut;

pub(super) type Matrix = [[f32; 3]; 3];

impl Gamut {
    /// The weights of red, green and blue in luma.
    pub(super) fn luma_weights(self) -> [f32; 3] {
        if self == Self::Bt709 { [0.2126, 0.7152, 0.0722] } else { [0.2627, 0.6780, 0.0593] }
    }

    /// For linear RGB, by way of BT.2020. Only BT.709 and BT.2020 are targets.
    pub(super) fn matrix_to(self, target: Self) -> Matrix {
        const BT2020_TO_BT709: Matrix = [
            [1.660_491, -0.587_641, -0.072_850],
            [-0.124_55, 1.1329, -0.008_35],
            [-0.018_151, -0.100_579, 1.118_73],
        ];
        let to_bt2020 = match self {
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
            return to_bt2020;
        }
        BT2020_TO_BT709.map(|row| from_fn(|column| dot(row, to_bt2020.map(|row| row[column]))))
    }
}

#[inline(always)]
pub(super) fn dot(a: [f32; 3], b: [f32; 3]) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}
