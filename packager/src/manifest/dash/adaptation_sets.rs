//! The AdaptationSets of a Period, and their Representations.

use super::colour::{ColourSignalling, DVB_LIVE_PROFILE, temporal_layer};
use super::elements::LIVE_PROFILE;
use super::low_latency::{LOW_LATENCY_PROFILE, producer_reference_time};
use crate::cmaf::Init;
use crate::manifest::window::ListedTrack;
use crate::manifest::xml::Element;
use crate::media::{CaptionRole, DvbProfile, EmbeddedCaptions, Format, Kind, Video, gcd};

/// What each AdaptationSet must know of its MPD.
#[derive(Clone, Copy)]
pub(super) struct SetOptions<'a> {
    /// Whether the MPD claims a DVB profile.
    pub is_dvb: bool,
    pub is_low_latency: bool,
    pub clock_url: Option<&'a str>,
}

/// Groups the tracks that a player may switch between. `describe` makes a track's Representation.
pub(super) fn adaptation_sets(
    tracks: &[ListedTrack],
    options: SetOptions,
    describe: impl Fn(ListedTrack) -> Element,
) -> Vec<Element> {
    let mut sets: Vec<Vec<ListedTrack>> = Vec::new();
    for &track in tracks {
        match sets.iter_mut().find(|set| are_switchable(set[0].init, track.init)) {
            Some(set) => set.push(track),
            None => sets.push(vec![track]),
        }
    }
    let describe_set = |(id, set): (usize, &Vec<ListedTrack>)| {
        let role = role(set[0].init, &sets[..id]);
        adaptation_set(id, set, role, options).with(set.iter().copied().map(&describe))
    };
    sets.iter().enumerate().map(describe_set).collect()
}

fn are_switchable(a: &Init, b: &Init) -> bool {
    let has_same_codec = match (&a.track().format, &b.track().format) {
        (Format::Video(a), Format::Video(b)) => {
            std::mem::discriminant(&a.codec) == std::mem::discriminant(&b.codec)
                && a.hevc().map(|hevc| hevc.entry) == b.hevc().map(|hevc| hevc.entry)
        }
        (Format::Audio(a), Format::Audio(b)) => a == b,
        _ => false,
    };
    has_same_codec
        && ColourSignalling::of(a) == ColourSignalling::of(b)
        && a.track().language == b.track().language
        && a.tracks().count() == b.tracks().count()
}

fn role(init: &Init, earlier_sets: &[Vec<ListedTrack>]) -> &'static str {
    match init.track().format {
        Format::WebVtt(role) => role.name(),
        Format::TimedText(_) => CaptionRole::Caption.name(),
        Format::Video(_) | Format::Audio(_) => {
            let is_first_of_kind = earlier_sets.iter().all(|set| set[0].init.kind() != init.kind());
            if is_first_of_kind { "main" } else { "alternate" }
        }
    }
}

/// The element without its Representations.
fn adaptation_set(id: usize, set: &[ListedTrack], role: &str, options: SetOptions) -> Element {
    let track = set[0].init.track();
    let content_type = match track.kind() {
        Kind::Video => "video",
        Kind::Audio => "audio",
        Kind::Text => "text",
    };
    let colour = ColourSignalling::of(set[0].init);
    let videos: Vec<&Video> = set.iter().filter_map(|track| track.init.track().video()).collect();
    let frame_rates = videos.iter().filter_map(|video| video.frame_rate);
    Element::new("AdaptationSet")
        .set("id", id)
        .set_if("profiles", profiles(colour.profile, options))
        .set("contentType", content_type)
        .set("mimeType", track.kind().mime_type())
        .set_if("lang", (track.kind() != Kind::Video).then_some(&track.language))
        .set_if(
            "par",
            videos.iter().max_by_key(|video| video.height).map(|video| display_aspect_ratio(video)),
        )
        .set_if("maxWidth", videos.iter().map(|video| video.width).max())
        .set_if("maxHeight", videos.iter().map(|video| video.height).max())
        .set_if("maxFrameRate", frame_rates.max_by(|a, b| a.per_second().total_cmp(&b.per_second())))
        .set("segmentAlignment", true)
        .set("startWithSAP", 1)
        .with(colour.descriptors())
        .with(options.is_low_latency.then(|| producer_reference_time(options.clock_url)))
        .with(accessibility(track.video().map_or(&[], |video| &video.captions)))
        .with([Element::descriptor("Role", CaptionRole::SCHEME, role)])
}

/// A set states its own profiles only if it is for one edition of DVB-DASH.
fn profiles(dvb_profile: Option<DvbProfile>, options: SetOptions) -> Option<String> {
    if !options.is_dvb {
        return None;
    }
    let mut profiles = vec![LIVE_PROFILE, dvb_profile?.urn(), DVB_LIVE_PROFILE];
    if options.is_low_latency {
        profiles.push(LOW_LATENCY_PROFILE);
    }
    Some(profiles.join(","))
}

fn display_aspect_ratio(video: &Video) -> String {
    reduced_ratio(video.display_width().into(), video.height.into())
}

fn reduced_ratio(width: u32, height: u32) -> String {
    let divisor = gcd(width, height);
    format!("{}:{}", width / divisor, height / divisor)
}

/// Declares the captions that video carries itself.
fn accessibility(captions: &[EmbeddedCaptions]) -> Vec<Element> {
    let mut descriptors = Vec::new();
    for scheme in EmbeddedCaptions::SCHEMES {
        let in_scheme = captions.iter().filter(|captions| captions.scheme() == scheme);
        let values: Vec<String> = in_scheme.map(EmbeddedCaptions::value).collect();
        if !values.is_empty() {
            descriptors.push(Element::descriptor("Accessibility", scheme, values.join(";")));
        }
    }
    descriptors
}

/// The element without its addressing.
pub(super) fn representation(ListedTrack { name, init }: ListedTrack, bandwidth: u64) -> Element {
    let codecs: Vec<String> = init.tracks().map(|track| track.codec_string()).collect();
    let element = Element::new("Representation")
        .set("id", name)
        .set("codecs", codecs.join(","))
        .set("bandwidth", bandwidth);
    match &init.track().format {
        Format::Video(video) => {
            let (pixel_width, pixel_height) = video.pixel_aspect;
            element
                .set("width", video.width)
                .set("height", video.height)
                .set("sar", reduced_ratio(pixel_width, pixel_height))
                .set_if("frameRate", video.frame_rate)
                .with(temporal_layer(video))
        }
        Format::Audio(aac) => {
            let scheme = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011";
            let channels = Element::descriptor("AudioChannelConfiguration", scheme, aac.channels);
            element.set("audioSamplingRate", aac.sample_rate.get()).with([channels])
        }
        Format::WebVtt(_) | Format::TimedText(_) => element,
    }
}
