//! The AdaptationSets of a Period, and their Representations.

use super::colour::{self, DVB_LIVE_PROFILE, Signalling};
use super::low_latency::Chunks;
use super::mpd::LIVE_PROFILE;
use crate::cmaf::Init;
use crate::manifest::Naming;
use crate::manifest::split_number::SplitNumber;
use crate::manifest::xml::Element;
use crate::media::{CaptionRole, EmbeddedCaptions, Format, Kind, Name, Video, gcd};

/// Groups the tracks that a player may switch between.
pub(super) fn adaptation_sets(
    tracks: Vec<(&Name, &Init)>,
    is_dvb: bool,
    chunks: Chunks,
    describe: impl Fn(&Name, &Init) -> Element,
) -> Vec<Element> {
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
            (Kind::Text, _) => ("text", CaptionRole::Caption.name()),
            (kind, _) => (
                if kind == Kind::Video { "video" } else { "audio" },
                if is_first_of_kind { "main" } else { "alternate" },
            ),
        };
        let colour = Signalling::of(set[0].1);
        let dvb = if is_dvb { colour.profile } else { None };
        let profiles =
            dvb.map(|dvb| format!("{LIVE_PROFILE},{},{DVB_LIVE_PROFILE}{}", dvb.urn(), chunks.profile()));
        let videos: Vec<&Video> = set.iter().filter_map(|(_, init)| init.track().video()).collect();
        let frame_rates = videos.iter().filter_map(|video| video.frame_rate);
        Element::new("AdaptationSet")
            .set("id", id)
            .set_if("profiles", profiles)
            .set("contentType", content_type)
            .set("mimeType", track.kind().mime_type())
            .set_if("lang", (track.kind() != Kind::Video).then_some(&track.language))
            .set_if("par", videos.iter().max_by_key(|video| video.height).map(|video| picture_aspect(video)))
            .set_if("maxWidth", videos.iter().map(|video| video.width).max())
            .set_if("maxHeight", videos.iter().map(|video| video.height).max())
            .set_if("maxFrameRate", frame_rates.max_by(|a, b| a.per_second().total_cmp(&b.per_second())))
            .set("segmentAlignment", true)
            .set("startWithSAP", 1)
            .with(colour.descriptors())
            .with(chunks.producer_time())
            .with(accessibility(track.video().map_or(&[], |video| &video.captions)))
            .with([Element::descriptor("Role", CaptionRole::SCHEME, role)])
            .with(set.iter().map(|(name, init)| describe(name, init)))
    };
    sets.iter().enumerate().map(describe_set).collect()
}

fn picture_aspect(video: &Video) -> String {
    let (width, height) = (u32::from(video.display_width()), u32::from(video.height));
    let divisor = gcd(width, height);
    format!("{}:{}", width / divisor, height / divisor)
}

/// Declares the captions that video carries itself.
fn accessibility(captions: &[EmbeddedCaptions]) -> impl Iterator<Item = Element> {
    EmbeddedCaptions::SCHEMES.into_iter().filter_map(move |scheme| {
        let values: Vec<String> =
            captions.iter().filter(|c| c.scheme() == scheme).map(EmbeddedCaptions::value).collect();
        (!values.is_empty()).then(|| Element::descriptor("Accessibility", scheme, values.join(";")))
    })
}

pub(super) fn representation(name: &Name, init: &Init, bandwidth: u64) -> Element {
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
                .with(colour::temporal_layer(video))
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

pub(super) fn template(init: &Init, init_file: &str, naming: Naming, first_number: u64) -> Element {
    let first = SplitNumber::of(first_number);
    Element::new("SegmentTemplate")
        .set("timescale", init.track().timescale.get())
        .set("initialization", format_args!("$RepresentationID$/{init_file}"))
        .set(
            "media",
            format_args!("$RepresentationID$/{}", naming.segment_file(first.template(), init.kind())),
        )
        .set("startNumber", first.number)
}
