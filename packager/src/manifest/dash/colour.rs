//! What an MPD says of colour and temporal layers, as DVB-DASH (ETSI TS 103 285) has it.

use crate::cmaf::Init;
use crate::manifest::xml::Element;
use crate::media::colour::DynamicRange;
use crate::media::{DvbProfile, Name, Time, Video};

pub(crate) const PRIMARIES: &str = "urn:mpeg:mpegB:cicp:ColourPrimaries";
pub(crate) const MATRIX: &str = "urn:mpeg:mpegB:cicp:MatrixCoefficients";
pub(crate) const TRANSFER: &str = "urn:mpeg:mpegB:cicp:TransferCharacteristics";
pub(crate) const HIGHEST_TEMPORAL_ID: &str = "urn:dvb:dash:highest_temporal_id:2017";
/// Says that segments are addressed by a template, as they are in the live profile.
pub(super) const DVB_LIVE_PROFILE: &str = "urn:dvb:dash:profile:dvb-dash:isoff-ext-live:2014";

// The limits of clause 4.5.
pub(crate) const DVB_SEGMENTS: std::ops::RangeInclusive<Time> = Time::from_millis(960)..=Time::from_secs(15);
const DVB_MAX_PERIODS: usize = 64;
/// It is the limit both for AdaptationSets and for the Representations in one.
const DVB_MAX_TRACKS: usize = 16;

/// It stands on an AdaptationSet, so all Representations of one have the same.
#[derive(Default, PartialEq)]
pub(super) struct Signalling {
    /// Primaries, matrix and transfer. A player that does not know them must leave the set alone.
    essential: Option<[u16; 3]>,
    preferred_transfer: Option<u8>,
    pub profile: Option<DvbProfile>,
}

impl Signalling {
    pub(super) fn of(init: &Init) -> Self {
        let Some(video) = init.track().video().filter(|video| video.range() != DynamicRange::Sdr) else {
            return Self::default();
        };
        let profile =
            video.hevc().filter(|_| video.range() == DynamicRange::Hlg10).map(|hevc| hevc.dvb_profile);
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

    pub(super) fn descriptors(&self) -> impl Iterator<Item = Element> {
        let essential = [PRIMARIES, MATRIX, TRANSFER].into_iter().zip(self.essential.into_iter().flatten());
        let supplemental = |transfer| Element::descriptor("SupplementalProperty", TRANSFER, transfer);
        essential
            .map(|(scheme, value)| Element::descriptor("EssentialProperty", scheme, value))
            .chain(self.preferred_transfer.map(supplemental))
    }
}

/// What the tracks of these Periods add to the MPD's `@profiles`, each after a comma. It is nothing if
/// they, or the durations of their segments, break DVB's rules.
pub(super) fn profiles(periods: &[Vec<(&Name, &Init)>], durations: &[Time]) -> String {
    let inits = || periods.iter().flatten().map(|(_, init)| *init);
    let used: Vec<DvbProfile> = inits().filter_map(|init| Signalling::of(init).profile).collect();
    let conforms = durations.iter().all(|duration| DVB_SEGMENTS.contains(duration))
        && periods.len() <= DVB_MAX_PERIODS
        && periods.iter().all(|tracks| tracks.len() <= DVB_MAX_TRACKS)
        && inits().filter_map(|init| init.track().video()).all(|video| video.frame_rate.is_some());
    if used.is_empty() || !conforms {
        return String::new();
    }
    let known = [DvbProfile::Of2014, DvbProfile::Of2017].into_iter();
    let urns = known.filter(|profile| used.contains(profile)).map(DvbProfile::urn);
    urns.chain([DVB_LIVE_PROFILE]).flat_map(|urn| [",", urn]).collect()
}

pub(super) fn temporal_layer(video: &Video) -> Option<Element> {
    let id = video.hevc()?.highest_temporal_id()?;
    Some(Element::descriptor("SupplementalProperty", HIGHEST_TEMPORAL_ID, id))
}
