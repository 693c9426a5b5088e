//! The MPD with which a sender names its requests (DASH-IF ingest, interface 1).

use std::time::Duration;

use super::adaptation_sets::{SetOptions, adaptation_sets, representation};
use super::colour::dvb_profiles;
use super::elements::{mpd_root, resync, segment_template, xs_duration};
use crate::cmaf::{Rendition, TrackRole};
use crate::error::Malformed;
use crate::manifest::naming::Naming;
use crate::manifest::window::ListedTrack;
use crate::manifest::xml::Element;
use crate::media::{Name, Time, Timescale};
use crate::segment::{TrackTiming, longest_chunk};

const MAX_XML_NODES: u32 = 100_000;
/// A sender that states longer chunks is not believed.
const MAX_CHUNK_DURATION: Time = Time::from_secs(10);

/// The MPD that names a sender's requests on interface 1. It turns static when the stream ends.
pub fn announcement(renditions: &[&Rendition], max_segment: Time, naming: Naming, ended: bool) -> String {
    document(renditions, max_segment, naming, ended, None)
}

/// The MPD of a running sender that uploads each segment while it is made. It tells an origin so even
/// if the first segments that get there are a backlog, which comes whole. `chunk` is the configured
/// length, if the frames are regular enough to keep to it.
pub fn chunked_announcement(
    renditions: &[&Rendition],
    max_segment: Time,
    naming: Naming,
    chunk: Option<Duration>,
) -> String {
    let timings: Vec<TrackTiming> =
        renditions.iter().map(|rendition| rendition.init.track().into()).collect();
    let video_chunk = chunk.map(|chunk| longest_chunk(&timings, chunk));
    document(renditions, max_segment, naming, false, Some(ChunkedUpload { video_chunk }))
}

fn document(
    renditions: &[&Rendition],
    max_segment: Time,
    naming: Naming,
    ended: bool,
    chunked: Option<ChunkedUpload>,
) -> String {
    let tracks: Vec<_> =
        renditions.iter().map(|Rendition { name, init }| ListedTrack { name, init }).collect();
    let dvb_profiles = dvb_profiles(std::slice::from_ref(&tracks), &[max_segment]);
    let options = SetOptions { is_dvb: !dvb_profiles.is_empty(), is_low_latency: false, clock_url: None };
    let sets = adaptation_sets(&tracks, options, |track| announced_representation(track, naming, chunked));
    mpd_root(if ended { "static" } else { "dynamic" }, max_segment)
        .add_to_list("profiles", &dvb_profiles)
        .set("availabilityStartTime", Time::ZERO.to_utc())
        .set("maxSegmentDuration", xs_duration(max_segment))
        .with([Element::new("Period").set("id", 0).set("start", "PT0S").with(sets)])
        .to_document()
}

fn announced_representation(track: ListedTrack, naming: Naming, chunked: Option<ChunkedUpload>) -> Element {
    let ListedTrack { name, init } = track;
    let bandwidth = init.tracks().map(|track| u64::from(track.bitrate.peak)).sum();
    let mut element = representation(track, bandwidth);
    let mut template = segment_template(init, &naming.fixed_init_file(init.kind()), naming, 0);
    if let Some(chunked) = chunked {
        template = template.set("availabilityTimeComplete", false);
        if TrackRole::of(name, init) == TrackRole::Video {
            element = element.with(chunked.video_chunk.map(|chunk| resync(chunk, init)));
        }
    }
    element.with([template])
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
        let last_period = root.children().rfind(|node| is_element(node, "Period"));
        let representations = last_period
            .iter()
            .flat_map(|period| period.descendants())
            .filter(|node| is_element(node, "Representation"));
        let max_segment =
            root.attribute("maxSegmentDuration").and_then(|text| text.parse::<jiff::SignedDuration>().ok());
        Ok(Self {
            tracks: representations.filter_map(|node| node.attribute("id")?.parse().ok()).collect(),
            max_segment: max_segment.map(|duration| duration.unsigned_abs().into()),
            ended: root.attribute("type") != Some("dynamic"),
        })
    }
}

/// What an MPD says of segments that are sent while they are made.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ChunkedUpload {
    /// How long a chunk of video is while no frame is dropped.
    pub video_chunk: Option<Time>,
}

impl ChunkedUpload {
    /// `None` if the MPD does not say that they are.
    pub fn parse(mpd: &[u8]) -> Option<Self> {
        let text = String::from_utf8_lossy(mpd);
        let document = parse_mpd(&text).ok()?;
        if !document.descendants().any(|node| node.attribute("availabilityTimeComplete") == Some("false")) {
            return None;
        }
        let representations = document.descendants().filter(|node| is_element(node, "Representation"));
        Some(Self { video_chunk: representations.filter_map(video_chunk_of).max() })
    }
}

fn video_chunk_of(representation: roxmltree::Node) -> Option<Time> {
    let child = |name| representation.children().find(|node| is_element(node, name));
    let resync = child("Resync")?;
    let is_video = representation.has_attribute("width");
    if !is_video || resync.attribute("type") != Some("0") {
        return None;
    }
    let timescale = Timescale::new(child("SegmentTemplate")?.attribute("timescale")?.parse().ok()?)?;
    let ticks: u32 = resync.attribute("dT")?.parse().ok()?;
    let chunk = timescale.time(ticks.into());
    (chunk > Time::ZERO && chunk <= MAX_CHUNK_DURATION).then_some(chunk)
}

/// In any namespace.
fn is_element(node: &roxmltree::Node, name: &str) -> bool {
    node.tag_name().name() == name
}

pub(crate) fn parse_mpd(text: &str) -> Result<roxmltree::Document<'_>, Malformed> {
    let options = roxmltree::ParsingOptions { nodes_limit: MAX_XML_NODES, ..Default::default() };
    roxmltree::Document::parse_with_options(text, options)
        .map_err(|error| Malformed::new(format!("the MPD is not XML: {error}")))
}
