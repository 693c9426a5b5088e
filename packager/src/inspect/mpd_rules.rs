//! What DVB-DASH asks an MPD to say of its video's codec, colour and temporal layers.

use roxmltree::Node;

use super::addressing::children;
use super::picture::PictureInfo;
use super::report::TrackInfo;
use crate::manifest::dash::colour::{DVB_SEGMENTS, HIGHEST_TEMPORAL_ID, MATRIX, PRIMARIES, TRANSFER};
use crate::media::colour::DynamicRange;
use crate::media::{DvbProfile, FrameRate, Timescale};

const ESSENTIAL: &str = "EssentialProperty";
const SUPPLEMENTAL: &str = "SupplementalProperty";

/// A descriptor's value, which is `Some(None)` if it is no number.
fn value(node: Node, kind: &str, scheme: &str) -> Option<Option<u16>> {
    let descriptor = children(node, kind).find(|child| child.attribute("schemeIdUri") == Some(scheme))?;
    Some(descriptor.attribute("value").and_then(|text| text.trim().parse().ok()))
}

fn has_profile(node: Node, profile: DvbProfile) -> bool {
    node.attribute("profiles").is_some_and(|all| all.split(',').any(|urn| urn.trim() == profile.urn()))
}

/// Whether its segments are of a length with which it could claim a DVB profile. The last may be short.
fn has_dvb_segments(set: Node) -> bool {
    set.descendants().filter(|node| node.has_tag_name("SegmentTimeline")).all(|timeline| {
        let timescale = timeline.ancestors().find_map(|node| node.attribute("timescale")?.parse().ok());
        let Some(timescale) = Timescale::new(timescale.unwrap_or(1)) else { return true };
        let mut runs: Vec<Node> = children(timeline, "S").collect();
        if runs.len() > 1 {
            runs.pop_if(|last| last.attribute("r").is_none());
        }
        let mut ticks = runs.iter().filter_map(|run| run.attribute("d")?.parse().ok());
        ticks.all(|ticks| DVB_SEGMENTS.contains(&timescale.time(ticks)))
    })
}

pub(super) fn representation(node: Node, track: &TrackInfo, picture: &PictureInfo) -> Vec<String> {
    let mut faults = Vec::new();
    let inherited = |name| node.ancestors().find_map(|node| node.attribute(name));
    let codecs = inherited("codecs").unwrap_or_default();
    let is_hevc = track.codec.starts_with('h');
    if is_hevc && !codecs.split(',').any(|codec| codec.trim().eq_ignore_ascii_case(&track.codec)) {
        faults.push(format!("@codecs is {codecs:?}, and the track is {}", track.codec));
    }
    let mut colours =
        [ESSENTIAL, SUPPLEMENTAL].into_iter().flat_map(|k| [PRIMARIES, MATRIX, TRANSFER].map(|s| (k, s)));
    if colours.any(|(kind, scheme)| value(node, kind, scheme).is_some()) {
        faults.push("it has a colour descriptor, which belongs on the AdaptationSet".to_owned());
    }

    let Some(highest) = picture.temporal_layers.len().checked_sub(1) else { return faults };
    let stated = node.ancestors().find_map(|node| value(node, SUPPLEMENTAL, HIGHEST_TEMPORAL_ID));
    if (picture.is_layered || stated.is_some()) && stated != Some(Some(highest as u16)) {
        faults.push(format!("it needs a {SUPPLEMENTAL} {HIGHEST_TEMPORAL_ID} of {highest}"));
    }
    // Pictures may have been dropped, so only a rate that is nearer to another layer's is wrong.
    let measured = track.samples as f64 / track.duration;
    let rate = inherited("frameRate").and_then(|text| text.parse::<FrameRate>().ok());
    if picture.is_layered && !rate.is_some_and(|rate| (0.7..1.4).contains(&(measured / rate.per_second()))) {
        faults.push(format!("@frameRate is not that of its highest layer, which has {measured:.2} fps"));
    }
    faults
}

pub(super) fn adaptation_set(set: Node, members: &[PictureInfo]) -> Vec<String> {
    let Some(first) = members.first() else { return Vec::new() };
    let format = |m: &PictureInfo| (m.range, m.colour.filter(|_| m.range != DynamicRange::Sdr));
    if members.iter().any(|member| format(member) != format(first)) {
        return vec!["its Representations do not share one colour format".to_owned()];
    }
    let mut faults = Vec::new();
    let vui = first.colour.map(|colour| [colour.primaries, colour.matrix, colour.transfer]);
    let essential = [PRIMARIES, MATRIX, TRANSFER].map(|scheme| (scheme, value(set, ESSENTIAL, scheme)));
    for ((scheme, stated), coded) in essential.into_iter().zip(vui.into_iter().flatten()) {
        if stated.is_some_and(|stated| stated != Some(coded)) {
            faults.push(format!("its {ESSENTIAL} {scheme} is not the VUI's {coded}"));
        }
    }
    let is_announced = value(set, SUPPLEMENTAL, TRANSFER) == Some(Some(18));
    if is_announced && !matches!(first.range, DynamicRange::Hlg10 | DynamicRange::Hlg) {
        faults.push(format!("it is announced as HLG, and its pictures are {}", first.range));
    }
    if first.range != DynamicRange::Hlg10 {
        return faults;
    }

    if !is_announced {
        faults.push(format!("HLG10: it needs a {SUPPLEMENTAL} {TRANSFER} of 18"));
    }
    let mpd = set.document().root_element();
    let claims = |profile| has_profile(set, profile) && has_profile(mpd, profile);
    let is_2014 = claims(DvbProfile::Of2014);
    if !is_2014 && !claims(DvbProfile::Of2017) {
        if !has_dvb_segments(set) {
            return faults;
        }
        faults.push(format!("HLG10: both it and the MPD need the profile {}", DvbProfile::Of2017.urn()));
    }
    for (scheme, stated) in essential {
        match (is_2014, stated) {
            (true, Some(_)) => faults.push(format!("HLG10: the 2014 profile has no {ESSENTIAL} {scheme}")),
            (false, None) => faults.push(format!("HLG10: it needs an {ESSENTIAL} {scheme}")),
            _ => {}
        }
    }
    faults
}
