//! What an MPD says of colour and temporal layers, as DVB-DASH (ETSI TS 103 285) has it.

use super::xml::Element;
use crate::colour::Range;
use crate::{DvbProfile, Init, Video};

pub(crate) const PRIMARIES: &str = "urn:mpeg:mpegB:cicp:ColourPrimaries";
pub(crate) const MATRIX: &str = "urn:mpeg:mpegB:cicp:MatrixCoefficients";
pub(crate) const TRANSFER: &str = "urn:mpeg:mpegB:cicp:TransferCharacteristics";
pub(crate) const HIGHEST_TEMPORAL_ID: &str = "urn:dvb:dash:highest_temporal_id:2017";

/// It stands on an AdaptationSet, so all Representations of one have the same.
#[derive(Default, PartialEq)]
pub(super) struct Signalling {
    /// Primaries, matrix and transfer. A player that does not know them must leave the set alone.
    essential: Option<[u16; 3]>,
    preferred_transfer: Option<u8>,
    pub profile: Option<DvbProfile>,
}

impl Signalling {
    pub fn of(init: &Init) -> Self {
        let Some(video) = init.track().video().filter(|video| video.range() != Range::Sdr) else {
            return Self::default();
        };
        let profile = video.hevc().filter(|_| video.range() == Range::Hlg10).map(|hevc| hevc.dvb_profile);
        let colour = video.coded_colour();
        let stated = colour.filter(|_| profile != Some(DvbProfile::Of2014));
        Self {
            essential: stated.map(|colour| [colour.primaries, colour.matrix, colour.transfer]),
            preferred_transfer: video
                .preferred_transfer()
                .filter(|&preferred| colour.is_none_or(|colour| colour.transfer != u16::from(preferred))),
            profile,
        }
    }

    pub fn descriptors(&self) -> impl Iterator<Item = Element> {
        let essential = [PRIMARIES, MATRIX, TRANSFER].into_iter().zip(self.essential.into_iter().flatten());
        let supplemental = |transfer| Element::descriptor("SupplementalProperty", TRANSFER, transfer);
        essential
            .map(|(scheme, value)| Element::descriptor("EssentialProperty", scheme, value))
            .chain(self.preferred_transfer.map(supplemental))
    }
}

/// What these tracks add to the MPD's `@profiles`, each after a comma.
pub(super) fn profiles<'a>(tracks: impl Iterator<Item = &'a Init>) -> String {
    let used: Vec<DvbProfile> = tracks.filter_map(|init| Signalling::of(init).profile).collect();
    let known = [DvbProfile::Of2014, DvbProfile::Of2017].into_iter();
    known.filter(|profile| used.contains(profile)).flat_map(|profile| [",", profile.urn()]).collect()
}

pub(super) fn temporal_layer(video: &Video) -> Option<Element> {
    let id = video.hevc()?.highest_temporal_id()?;
    Some(Element::descriptor("SupplementalProperty", HIGHEST_TEMPORAL_ID, id))
}
