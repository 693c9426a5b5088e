//! Transfer functions and tone mapping between SDR, HLG and PQ: ITU-R BT.2100, with the levels of BT.2408.
//!
//! A signal and its linear value run from 0 to 1. Display light is in units of reference white, which is
//! 100% in SDR, 75% in HLG and 203 cd/m² in PQ.

use super::space::Transfer;

const HLG_PEAK: f32 = 1000.0 / 203.0;
const PQ_PEAK: f32 = 10_000.0 / 203.0;
/// The system gamma of a display with that HLG peak.
const HLG_GAMMA: f32 = 1.2;
const SDR_GAMMA: f32 = 2.4;
/// The constants a, b and c of the HLG OETF.
const HLG_CURVE: [f32; 3] = [0.178_832_77, 0.284_668_92, 0.559_910_7];
/// Tone mapping to SDR leaves light up to this unchanged. Faces and 75% bars lie below it.
const KNEE: f32 = 0.6;

impl Transfer {
    /// The EOTF of SDR and PQ, or the inverse OETF of HLG.
    pub(super) fn to_linear(self, signal: f32) -> f32 {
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

    /// The inverse of `to_linear`, except for PQ, which is never a target.
    pub(super) fn to_signal(self, linear: f32) -> f32 {
        let [a, b, c] = HLG_CURVE;
        match self {
            Self::Hlg if linear <= 1.0 / 12.0 => (3.0 * linear).sqrt(),
            Self::Hlg => a * (12.0 * linear - b).ln() + c,
            Self::Sdr | Self::Pq => linear.powf(1.0 / SDR_GAMMA),
        }
    }

    /// The linear luminance with which `target` shows the light that this gives for `luminance`.
    pub(super) fn luminance_in(self, target: Self, luminance: f32) -> f32 {
        if target == self {
            return luminance;
        }
        let light = match self {
            Self::Sdr => luminance,
            Self::Hlg => HLG_PEAK * luminance.powf(HLG_GAMMA),
            Self::Pq => PQ_PEAK * luminance,
        };
        match target {
            Self::Hlg => (light / HLG_PEAK).min(1.0).powf(1.0 / HLG_GAMMA),
            Self::Sdr | Self::Pq => tone_map(light),
        }
    }
}

/// Reinhard's curve, joined to the knee without a kink, and reaching 1 at HLG's peak.
fn tone_map(light: f32) -> f32 {
    let [above, peak] = [light.clamp(KNEE, HLG_PEAK), HLG_PEAK].map(|light| (light - KNEE) / (1.0 - KNEE));
    light.min(KNEE) + (1.0 - KNEE) * above * (1.0 + above / (peak * peak)) / (1.0 + above)
}
