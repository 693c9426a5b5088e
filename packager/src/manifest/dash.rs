//! The DASH manifest.
//!
//! Segments are addressed by `$Number$` in a SegmentTimeline, which names exactly what is held.
//! Such numbers cannot skip, so a gap, or a change of tracks, starts a new Period. While live, a
//! Period has no duration and runs on through the gap: dash.js can hang in seeking to an earlier end.

use super::dash_chunks::{Chunks, UPDATE_PERIOD};
use super::dash_colour::{self, Signalling};
use super::listing::Row;
use super::xml::Element;
use super::{Listing, Naming};
use crate::text::{Embedded, Role};
use crate::time::gcd;
use crate::{Format, Init, Kind, Malformed, Name, Rendition, Time};

const LIVE_PROFILE: &str = "urn:mpeg:dash:profile:isoff-live:2011";

/// The MPD for viewers, or `None` while nothing is listed. `now` sets the player's clock.
pub fn mpd(listing: &Listing, naming: Naming, now: Time) -> Option<String> {
    document(listing, naming, now, Chunks::default())
}

pub(super) fn document(listing: &Listing, naming: Naming, now: Time, chunks: Chunks) -> Option<String> {
    let rows: Vec<&Row> = listing.rows.iter().filter(|row| !row.entries.is_empty()).collect();
    let (first, last) = (rows.first()?, rows.last()?);
    let update_period = chunks.latency.map_or(listing.target_duration(), |_| UPDATE_PERIOD);
    // Players that are still at the live edge need their timeline to stay where it is (dash.js jumps
    // to the end if it moves). Only when they have left does an ended presentation start at zero.
    let is_on_demand = listing.ended && listing.window.is_none_or(|window| now > last.end() + window);
    let zero = if is_on_demand { first.start } else { Time::ZERO };
    let earliest = if listing.ended { first.start } else { Time::ZERO };

    let periods = rows.chunk_by(|a, b| a.period == b.period).map(|rows| {
        let (id, start) = (rows[0].period.0, rows[0].period.1.max(earliest));
        let end = rows[rows.len() - 1].end();
        let tracks = rows[0].entries.iter().filter_map(|entry| Some((&entry.track, listing.init(entry)?)));
        let sets = adaptation_sets(tracks.collect(), |name, init| {
            let template = template(init, &naming.init_file(init), naming)
                .set("presentationTimeOffset", init.track().timescale.ticks(start))
                .set("startNumber", rows[0].number)
                .with([timeline(rows, name)]);
            representation(name, init, listing.bandwidth(name, init).0)
                .with(chunks.resync(name, init))
                .with([chunks.early(template, name)])
        });
        Element::new("Period")
            .set("id", id)
            .set("start", duration(start - zero))
            .set_if("duration", listing.ended.then(|| duration(end - start)))
            .with(sets.into_iter().map(|set| set.led_by(chunks.producer_time())))
    });

    let longest = rows.iter().map(|row| row.duration).max()?;
    let document = if listing.ended {
        root("static", longest, chunks)
            .set("mediaPresentationDuration", duration(last.end() - zero))
            .with(periods)
    } else {
        let (depth, delay) = reach(&rows, listing.window, longest.scaled(3, 1), now);
        root("dynamic", longest, chunks)
            .set("availabilityStartTime", Time::ZERO.to_utc())
            .set("publishTime", now.to_utc())
            .set("minimumUpdatePeriod", duration(longest.min(update_period)))
            .set_if("timeShiftBufferDepth", depth.map(duration))
            .set("suggestedPresentationDelay", duration(delay))
            .with(chunks.service_description())
            .with(periods)
            .with(chunks.clock())
            .with([Element::descriptor("UTCTiming", "urn:mpeg:dash:utc:direct:2014", now.to_utc())])
    };
    let inits = rows.chunk_by(|a, b| a.period == b.period).flat_map(|rows| &rows[0].entries);
    let profiles = dash_colour::profiles(inits.filter_map(|entry| listing.init(entry)));
    Some(document.extend("profiles", profiles).to_document())
}

/// The time shift buffer's depth and the presentation delay. Players count both back from their clock,
/// and dash.js never recovers if it finds no segment there; so around an outage both follow the media.
fn reach(rows: &[&Row], window: Option<Time>, usual_delay: Time, now: Time) -> (Option<Time>, Time) {
    let (first, last) = (rows[0], rows[rows.len() - 1]);
    let age = now - first.start;
    let depth = window.map(|window| if age > window + usual_delay { age } else { window });
    let join_at = (now - usual_delay).min(last.start).max(last.period.1);
    (depth, (now - join_at).max(last.duration))
}

/// The MPD that names a sender's requests on interface 1. It turns static when the stream ends.
pub fn announcement(renditions: &[&Rendition], max_segment: Time, naming: Naming, ended: bool) -> String {
    let tracks = renditions.iter().map(|rendition| (&rendition.name, &rendition.init)).collect();
    let sets = adaptation_sets(tracks, |name, init| {
        let template = template(init, &naming.fixed_init_file(init.kind()), naming).set("startNumber", 0);
        representation(name, init, init.tracks().map(|track| u64::from(track.bitrate.peak)).sum())
            .with([template])
    });
    root(if ended { "static" } else { "dynamic" }, max_segment, Chunks::default())
        .set("availabilityStartTime", Time::ZERO.to_utc())
        .extend("profiles", dash_colour::profiles(renditions.iter().map(|rendition| &rendition.init)))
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
}

pub(crate) fn parse_mpd(text: &str) -> Result<roxmltree::Document<'_>, Malformed> {
    let options = roxmltree::ParsingOptions { nodes_limit: 100_000, ..Default::default() };
    roxmltree::Document::parse_with_options(text, options)
        .map_err(|error| Malformed::new(format!("the MPD is not XML: {error}")))
}

fn root(kind: &str, longest_segment: Time, chunks: Chunks) -> Element {
    Element::new("MPD")
        .set("xmlns", "urn:mpeg:dash:schema:mpd:2011")
        .set("profiles", format_args!("{LIVE_PROFILE}{}", chunks.profile()))
        .set("type", kind)
        .set("minBufferTime", duration(longest_segment))
}

/// Groups the tracks that a player may switch between.
fn adaptation_sets(tracks: Vec<(&Name, &Init)>, describe: impl Fn(&Name, &Init) -> Element) -> Vec<Element> {
    let switchable = |a: &Init, b: &Init| {
        let (a_track, b_track) = (a.track(), b.track());
        let same_format = match (&a_track.format, &b_track.format) {
            (Format::Video(a), Format::Video(b)) => {
                std::mem::discriminant(&a.codec) == std::mem::discriminant(&b.codec)
                    && a.hevc().map(|hevc| hevc.entry) == b.hevc().map(|hevc| hevc.entry)
            }
            (Format::Audio(a), Format::Audio(b)) => a == b,
            _ => false,
        };
        same_format
            && Signalling::of(a) == Signalling::of(b)
            && a_track.language == b_track.language
            && a.tracks().count() == b.tracks().count()
    };
    let mut sets: Vec<Vec<(&Name, &Init)>> = Vec::new();
    for (name, init) in tracks {
        match sets.iter_mut().find(|set| switchable(set[0].1, init)) {
            Some(set) => set.push((name, init)),
            None => sets.push(vec![(name, init)]),
        }
    }
    let describe_set = |(id, set): (usize, &Vec<(&Name, &Init)>)| {
        let track = set[0].1.track();
        let is_first_of_kind = sets[..id].iter().all(|earlier| earlier[0].1.kind() != track.kind());
        let (content_type, role) = match (track.kind(), &track.format) {
            (_, Format::WebVtt(role)) => ("text", role.name()),
            (Kind::Text, _) => ("text", Role::Caption.name()),
            (kind, _) => (
                if kind == Kind::Video { "video" } else { "audio" },
                if is_first_of_kind { "main" } else { "alternate" },
            ),
        };
        let colour = Signalling::of(set[0].1);
        let profiles = colour.profile.map(|dvb| format!("{LIVE_PROFILE},{}", dvb.urn()));
        Element::new("AdaptationSet")
            .set("id", id)
            .set_if("profiles", profiles)
            .set("contentType", content_type)
            .set("mimeType", track.kind().mime_type())
            .set_if("lang", (track.kind() != Kind::Video).then_some(&track.language))
            .set("segmentAlignment", true)
            .set("startWithSAP", 1)
            .with(colour.descriptors())
            .with(accessibility(track.video().map_or(&[], |video| &video.captions)))
            .with([Element::descriptor("Role", Role::SCHEME, role)])
            .with(set.iter().map(|(name, init)| describe(name, init)))
    };
    sets.iter().enumerate().map(describe_set).collect()
}

/// Declares the captions that video carries itself.
fn accessibility(captions: &[Embedded]) -> impl Iterator<Item = Element> {
    Embedded::SCHEMES.into_iter().filter_map(move |scheme| {
        let values: Vec<String> =
            captions.iter().filter(|c| c.scheme() == scheme).map(Embedded::value).collect();
        (!values.is_empty()).then(|| Element::descriptor("Accessibility", scheme, values.join(";")))
    })
}

fn representation(name: &Name, init: &Init, bandwidth: u64) -> Element {
    let codecs: Vec<String> = init.tracks().map(|track| track.codec_string()).collect();
    let element = Element::new("Representation")
        .set("id", name)
        .set("codecs", codecs.join(","))
        .set("bandwidth", bandwidth);
    match &init.track().format {
        Format::Video(video) => {
            let (across, down) = video.pixel_aspect;
            let divisor = gcd(across, down);
            element
                .set("width", video.width)
                .set("height", video.height)
                .set("sar", format_args!("{}:{}", across / divisor, down / divisor))
                .set_if("frameRate", video.frame_rate)
                .with(dash_colour::temporal_layer(video))
        }
        Format::Audio(aac) => {
            element.set("audioSamplingRate", aac.sample_rate.get()).with([Element::descriptor(
                "AudioChannelConfiguration",
                "urn:mpeg:dash:23003:3:audio_channel_configuration:2011",
                aac.channels,
            )])
        }
        Format::WebVtt(_) | Format::TimedText(_) => element,
    }
}

fn template(init: &Init, init_file: &str, naming: Naming) -> Element {
    Element::new("SegmentTemplate")
        .set("timescale", init.track().timescale.get())
        .set("initialization", format_args!("$RepresentationID$/{init_file}"))
        .set("media", format_args!("$RepresentationID$/{}", naming.segment_file("$Number$", init.kind())))
}

/// Within a Period each segment starts where the one before ends, so only the first has a time.
fn timeline(rows: &[&Row], track: &Name) -> Element {
    let extents: Vec<_> = rows.iter().filter_map(|row| row.entry(track)).map(|entry| entry.extent).collect();
    Element::new("SegmentTimeline").with(extents.chunk_by(|a, b| a.duration == b.duration).enumerate().map(
        |(index, same)| {
            Element::new("S")
                .set_if("t", (index == 0).then_some(same[0].start))
                .set("d", same[0].duration)
                .set_if("r", (same.len() > 1).then_some(same.len() - 1))
        },
    ))
}

fn duration(time: Time) -> String {
    let micros = time.nanos().max(0) / 1000;
    let fraction = format!(".{:06}", micros % 1_000_000);
    format!("PT{}{}S", micros / 1_000_000, fraction.trim_end_matches(['0', '.']))
}
