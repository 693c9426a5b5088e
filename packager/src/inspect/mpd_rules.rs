//! The rules of DVB-DASH for what an MPD says of its video's codec, colour and temporal layers.

use std::ops::Range;

use roxmltree::Node;

use super::addressing::children;
use super::report::TrackInfo;
use super::video_info::VideoInfo;
use crate::manifest::dash::colour::{DVB_SEGMENTS, HIGHEST_TEMPORAL_ID, MATRIX, PRIMARIES, TRANSFER};
use crate::media::colour::DynamicRange;
use crate::media::{Colour, DvbProfile, FrameRate, Timescale};

const ESSENTIAL: &str = "EssentialProperty";
const SUPPLEMENTAL: &str = "SupplementalProperty";
const COLOUR_SCHEMES: [&str; 3] = [PRIMARIES, MATRIX, TRANSFER];
/// The measured frame rate over the stated one. Frames may have been dropped, so only a rate that is
/// nearer to another temporal layer's is wrong.
const FRAME_RATE_TOLERANCE: Range<f64> = 0.7..1.4;

pub(super) fn check_representation(node: Node, track: &TrackInfo, video: &VideoInfo) -> Vec<String> {
    let mut faults = Vec::new();
    let inherited = |name| node.ancestors().find_map(|node| node.attribute(name));
    let codecs = inherited("codecs").unwrap_or_default();
    let is_hevc = track.codec.starts_with('h');
    if is_hevc && !codecs.split(',').any(|codec| codec.trim().eq_ignore_ascii_case(&track.codec)) {
        faults.push(format!("@codecs is {codecs:?}, and the track is {}", track.codec));
    }
    let has_colour = |kind| COLOUR_SCHEMES.iter().any(|scheme| find_descriptor(node, kind, scheme).is_some());
    if has_colour(ESSENTIAL) || has_colour(SUPPLEMENTAL) {
        faults.push("it has a colour descriptor, which belongs on the AdaptationSet".to_owned());
    }

    let Some(highest) = video.temporal_layers.len().checked_sub(1) else { return faults };
    let descriptor =
        node.ancestors().find_map(|node| find_descriptor(node, SUPPLEMENTAL, HIGHEST_TEMPORAL_ID));
    let states_highest = match descriptor {
        Some(descriptor) => has_value(descriptor, highest as u16),
        None => !video.is_layered,
    };
    if !states_highest {
        faults.push(format!("it needs a {SUPPLEMENTAL} {HIGHEST_TEMPORAL_ID} of {highest}"));
    }
    let measured = track.samples as f64 / track.duration;
    let stated = inherited("frameRate").and_then(|text| text.parse::<FrameRate>().ok());
    let states_rate =
        stated.is_some_and(|rate| FRAME_RATE_TOLERANCE.contains(&(measured / rate.per_second())));
    if video.is_layered && !states_rate {
        faults.push(format!("@frameRate is not that of its highest layer, which has {measured:.2} fps"));
    }
    faults
}

/// `videos` describe its Representations.
pub(super) fn check_adaptation_set(set: Node, videos: &[VideoInfo]) -> Vec<String> {
    let Some(first) = videos.first() else { return Vec::new() };
    // SDR renditions may differ in colour, as SD and HD do.
    let matches_first = |video: &VideoInfo| {
        video.range == first.range && (video.range == DynamicRange::Sdr || video.colour == first.colour)
    };
    if !videos.iter().all(matches_first) {
        return vec!["its Representations do not share one colour format".to_owned()];
    }
    let mut faults = Vec::new();
    if let Some(vui) = first.colour {
        for (scheme, coded) in [(PRIMARIES, vui.primaries), (MATRIX, vui.matrix), (TRANSFER, vui.transfer)] {
            if find_descriptor(set, ESSENTIAL, scheme).is_some_and(|descriptor| !has_value(descriptor, coded))
            {
                faults.push(format!("its {ESSENTIAL} {scheme} is not the VUI's {coded}"));
            }
        }
    }
    let announces_hlg = find_descriptor(set, SUPPLEMENTAL, TRANSFER)
        .is_some_and(|descriptor| has_value(descriptor, Colour::HLG_TRANSFER));
    if announces_hlg && !matches!(first.range, DynamicRange::Hlg10 | DynamicRange::Hlg) {
        faults.push(format!("it is announced as HLG, and its video is {}", first.range));
    }
    if first.range == DynamicRange::Hlg10 {
        if !announces_hlg {
            faults.push(format!("HLG10: it needs a {SUPPLEMENTAL} {TRANSFER} of {}", Colour::HLG_TRANSFER));
        }
        faults.extend(check_hlg10_profile(set));
    }
    faults
}

fn check_hlg10_profile(set: Node) -> Vec<String> {
    let mut faults = Vec::new();
    let mpd = set.document().root_element();
    let claims = |profile| has_profile(set, profile) && has_profile(mpd, profile);
    let is_2014 = claims(DvbProfile::Of2014);
    if !is_2014 && !claims(DvbProfile::Of2017) {
        if !has_dvb_segment_durations(set) {
            return faults;
        }
        faults.push(format!("HLG10: both it and the MPD need the profile {}", DvbProfile::Of2017.urn()));
    }
    for scheme in COLOUR_SCHEMES {
        let is_present = find_descriptor(set, ESSENTIAL, scheme).is_some();
        if is_2014 && is_present {
            faults.push(format!("HLG10: the 2014 profile has no {ESSENTIAL} {scheme}"));
        } else if !is_2014 && !is_present {
            faults.push(format!("HLG10: it needs an {ESSENTIAL} {scheme}"));
        }
    }
    faults
}

fn find_descriptor<'a, 'x>(node: Node<'a, 'x>, kind: &'a str, scheme: &str) -> Option<Node<'a, 'x>> {
    children(node, kind).find(|child| child.attribute("schemeIdUri") == Some(scheme))
}

fn has_value(descriptor: Node, expected: u16) -> bool {
    descriptor.attribute("value").is_some_and(|text| text.trim().parse() == Ok(expected))
}

fn has_profile(node: Node, profile: DvbProfile) -> bool {
    node.attribute("profiles").is_some_and(|all| all.split(',').any(|urn| urn.trim() == profile.urn()))
}

/// Whether its segment durations would let it claim a DVB profile. The last segment may be short.
fn has_dvb_segment_durations(set: Node) -> bool {
    set.descendants().filter(|node| node.has_tag_name("SegmentTimeline")).all(|timeline| {
        let timescale = timeline.ancestors().find_map(|node| node.attribute("timescale")?.parse().ok());
        let Some(timescale) = Timescale::new(timescale.unwrap_or(1)) else { return true };
        let mut runs: Vec<Node> = children(timeline, "S").collect();
        if runs.len() > 1 {
            runs.pop_if(|last| last.attribute("r").is_none());
        }
        let mut durations = runs.iter().filter_map(|run| run.attribute("d")?.parse().ok());
        durations.all(|ticks| DVB_SEGMENTS.contains(&timescale.time(ticks)))
    })
}
