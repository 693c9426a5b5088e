//! The MPD with which a sender names its requests (DASH-IF ingest, interface 1).

use super::dash::{duration, root};
use super::dash_chunks::Chunks;
use super::dash_sets::{adaptation_sets, representation, template};
use super::xml::Element;
use super::{Naming, dash_colour};
use crate::{Malformed, Name, Rendition, Time};

/// The MPD that names a sender's requests on interface 1. It turns static when the stream ends.
pub fn announcement(renditions: &[&Rendition], max_segment: Time, naming: Naming, ended: bool) -> String {
    document(renditions, max_segment, naming, ended, None)
}

/// The MPD of a running sender that uploads each segment while it is made. It tells an origin so even
/// if the first segments that get there are a backlog, which comes whole.
pub fn chunked_announcement(renditions: &[&Rendition], max_segment: Time, naming: Naming) -> String {
    document(renditions, max_segment, naming, false, Some(false))
}

fn document(
    renditions: &[&Rendition],
    max_segment: Time,
    naming: Naming,
    ended: bool,
    is_complete: Option<bool>,
) -> String {
    let tracks: Vec<_> = renditions.iter().map(|rendition| (&rendition.name, &rendition.init)).collect();
    let dvb = dash_colour::profiles(std::slice::from_ref(&tracks), &[max_segment]);
    let sets = adaptation_sets(tracks, !dvb.is_empty(), Chunks::default(), |name, init| {
        let template = template(init, &naming.fixed_init_file(init.kind()), naming, 0)
            .set_if("availabilityTimeComplete", is_complete);
        representation(name, init, init.tracks().map(|track| u64::from(track.bitrate.peak)).sum())
            .with([template])
    });
    root(if ended { "static" } else { "dynamic" }, max_segment)
        .set("availabilityStartTime", Time::ZERO.to_utc())
        .extend("profiles", dvb)
        .set("maxSegmentDuration", duration(max_segment))
        .with([Element::new("Period").set("id", 0).set("start", "PT0S").with(sets)])
        .to_document()
}

/// What a receiver learns from a sender's MPD.
#[derive(Debug, PartialEq)]
pub struct Announcement {
    /// The ids of its Representations that can be names of tracks.
    pub tracks: Vec<Name>,
    pub max_segment: Option<Time>,
    pub ended: bool,
}

impl Announcement {
    pub fn parse(mpd: &[u8]) -> Result<Self, Malformed> {
        let text = String::from_utf8_lossy(mpd);
        let document = parse_mpd(&text)?;
        let root = document.root_element();
        let period = root.children().rfind(|node| node.tag_name().name() == "Period");
        let representations =
            period.iter().flat_map(|p| p.descendants()).filter(|n| n.tag_name().name() == "Representation");
        let max_segment =
            root.attribute("maxSegmentDuration").and_then(|text| text.parse::<jiff::SignedDuration>().ok());
        Ok(Self {
            tracks: representations.filter_map(|node| node.attribute("id")?.parse().ok()).collect(),
            max_segment: max_segment.map(|duration| duration.unsigned_abs().into()),
            ended: root.attribute("type") != Some("dynamic"),
        })
    }

    /// Whether an MPD says that segments are sent while they are made.
    pub fn is_chunked(mpd: &[u8]) -> bool {
        parse_mpd(&String::from_utf8_lossy(mpd)).is_ok_and(|document| {
            document.descendants().any(|node| node.attribute("availabilityTimeComplete") == Some("false"))
        })
    }
}

pub(crate) fn parse_mpd(text: &str) -> Result<roxmltree::Document<'_>, Malformed> {
    let options = roxmltree::ParsingOptions { nodes_limit: 100_000, ..Default::default() };
    roxmltree::Document::parse_with_options(text, options)
        .map_err(|error| Malformed::new(format!("the MPD is not XML: {error}")))
}
