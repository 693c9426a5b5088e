//! What an MPD says of colour and temporal layers, as DVB-DASH (ETSI TS 103 285) has it.

use crate::cmaf::Init;
use crate::manifest::window::ListedTrack;
use crate::manifest::xml::Element;
use crate::media::colour::DynamicRange;
use crate::media::{DvbProfile, Time, Video};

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

/// The colour descriptors of an AdaptationSet, which all its Representations must share.
#[derive(Default, PartialEq)]
pub(super) struct ColourSignalling {
    /// Primaries, matrix and transfer. A player that does not know them must leave the set alone.
    essential: Option<[u16; 3]>,
    preferred_transfer: Option<u8>,
    pub profile: Option<DvbProfile>,
}

impl ColourSignalling {
    pub(super) fn of(init: &Init) -> Self {
        let Some(video) = init.track().video() else { return Self::default() };
        let profile = match video.range() {
            DynamicRange::Sdr => return Self::default(),
            DynamicRange::Hlg10 => video.hevc().map(|hevc| hevc.dvb_profile),
            DynamicRange::SdrBt2020 | DynamicRange::Hlg | DynamicRange::Pq => None,
        };
        let colour = video.coded_colour();
        // Players of the 2014 profile know no colour descriptors.
        let essential = if profile == Some(DvbProfile::Of2014) { None } else { colour };
        let differs_from_coded =
            |&transfer: &u8| colour.is_none_or(|colour| colour.transfer != u16::from(transfer));
        Self {
            essential: essential.map(|colour| [colour.primaries, colour.matrix, colour.transfer]),
            preferred_transfer: video.preferred_transfer().filter(differs_from_coded),
            profile,
        }
    }

    pub(super) fn descriptors(&self) -> Vec<Element> {
        let mut descriptors = Vec::new();
        if let Some(values) = self.essential {
            for (scheme, value) in [PRIMARIES, MATRIX, TRANSFER].into_iter().zip(values) {
                descriptors.push(Element::descriptor("EssentialProperty", scheme, value));
            }
        }
        if let Some(transfer) = self.preferred_transfer {
            descriptors.push(Element::descriptor("SupplementalProperty", TRANSFER, transfer));
        }
        descriptors
    }
}

/// What the tracks of these Periods add to the MPD's `@profiles`. It is nothing if they, or the
/// durations of their segments, break DVB's rules.
pub(super) fn dvb_profiles(periods: &[Vec<ListedTrack>], durations: &[Time]) -> Vec<&'static str> {
    let inits = || periods.iter().flatten().map(|track| track.init);
    let used: Vec<DvbProfile> = inits().filter_map(|init| ColourSignalling::of(init).profile).collect();
    let conforms = durations.iter().all(|duration| DVB_SEGMENTS.contains(duration))
        && periods.len() <= DVB_MAX_PERIODS
        && periods.iter().all(|tracks| tracks.len() <= DVB_MAX_TRACKS)
        && inits().filter_map(|init| init.track().video()).all(|video| video.frame_rate.is_some());
    if used.is_empty() || !conforms {
        return Vec::new();
    }
    let editions =
        [DvbProfile::Of2014, DvbProfile::Of2017].into_iter().filter(|edition| used.contains(edition));
    editions.map(DvbProfile::urn).chain([DVB_LIVE_PROFILE]).collect()
}

pub(super) fn temporal_layer(video: &Video) -> Option<Element> {
    let id = video.hevc()?.highest_temporal_id()?;
    Some(Element::descriptor("SupplementalProperty", HIGHEST_TEMPORAL_ID, id))
}
