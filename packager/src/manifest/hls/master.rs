//! The multivariant playlist of HLS.

use crate::cmaf::Init;
use crate::manifest::bandwidth::Bandwidth;
use crate::manifest::{IFRAME_PLAYLIST, MEDIA_PLAYLIST, SegmentWindow};
use crate::media::colour::DynamicRange;
use crate::media::{CaptionRole, EmbeddedCaptions, Format, Kind, Name, Track, Video};

const FOR_THE_DEAF: &str =
    "public.accessibility.transcribes-spoken-dialog,public.accessibility.describes-music-and-sound";

/// The multivariant playlist, or `None` while there is neither video nor audio.
pub fn master_playlist(listing: &SegmentWindow) -> Option<String> {
    let tracks = listing.current_tracks();
    let of_kind = |kind| tracks.iter().copied().filter(|(_, init)| init.kind() == kind).collect::<Vec<_>>();
    let (mut variants, mut audio, text) = (of_kind(Kind::Video), of_kind(Kind::Audio), of_kind(Kind::Text));
    if variants.is_empty() {
        variants.push(*audio.first()?);
        if audio.len() == 1 {
            audio.clear();
        }
    }

    // A CEA-708 service needs version 7, and may appear at any time.
    let mut lines =
        ["#EXTM3U", "#EXT-X-VERSION:7", "#EXT-X-INDEPENDENT-SEGMENTS"].map(str::to_owned).to_vec();
    lines.extend(group("AUDIO", "audio", &audio));
    lines.extend(group("SUBTITLES", "captions", &text));
    let videos =
        variants.iter().flat_map(|(name, _)| listing.inits_of(name)).filter_map(|init| init.track().video());
    let embedded = videos.map(|video| video.captions.as_slice()).max_by_key(|captions| captions.len());
    let embedded = embedded.unwrap_or_default();
    lines.extend(embedded.iter().map(closed_captions));
    // SDR needs no word, unless there is something to tell it from.
    let has_ranges = variants
        .iter()
        .filter_map(|(_, init)| init.track().video())
        .any(|video| video.range() != DynamicRange::Sdr);
    let largest = |group: &[(&Name, &Init)]| {
        Bandwidth::highest(group.iter().map(|(name, _)| Bandwidth::of_track(listing, name)))
    };
    for &(name, init) in &variants {
        let beside = if init.kind() == Kind::Video { audio.as_slice() } else { &[] };
        let parts = [Bandwidth::of_track(listing, name), largest(beside), largest(&text)];
        let mut tag = format!(
            "#EXT-X-STREAM-INF:BANDWIDTH={},AVERAGE-BANDWIDTH={},CODECS=\"{}\"",
            parts.iter().map(|part| part.peak).sum::<u64>(),
            parts.iter().map(|part| part.average).sum::<u64>(),
            codecs(listing, &[&[(name, init)], audio.as_slice()].concat())
        );
        if let Some(video) = init.track().video() {
            tag += &picture(video, has_ranges);
            tag.extend(video.frame_rate.map(|rate| format!(",FRAME-RATE={:.3}", rate.per_second())));
        }
        tag.extend((!audio.is_empty()).then_some(",AUDIO=\"audio\""));
        tag.extend((!text.is_empty()).then_some(",SUBTITLES=\"captions\""));
        tag.extend((!embedded.is_empty()).then_some(",CLOSED-CAPTIONS=\"embedded\""));
        lines.extend([tag, format!("{name}/{MEDIA_PLAYLIST}")]);
    }
    lines.extend(variants.iter().filter_map(|&variant| iframe_variant(listing, variant, has_ranges)));
    Some(lines.join("\n") + "\n")
}

fn iframe_variant(listing: &SegmentWindow, (name, init): (&Name, &Init), has_ranges: bool) -> Option<String> {
    let (video, Bandwidth { peak, average }) =
        (init.track().video()?, Bandwidth::of_keyframes(listing, name));
    if peak == 0 {
        return None;
    }
    Some(format!(
        "#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH={peak},AVERAGE-BANDWIDTH={average},CODECS=\"{}\"{},URI=\"{name}/{IFRAME_PLAYLIST}\"",
        codecs(listing, &[(name, init)]),
        picture(video, has_ranges)
    ))
}

fn picture(video: &Video, has_ranges: bool) -> String {
    let mut attributes = format!(",RESOLUTION={}x{}", video.display_width(), video.height);
    attributes.extend(has_ranges.then(|| format!(",VIDEO-RANGE={}", video.range().in_hls())));
    attributes
}

/// The codecs that these tracks have in the window, with the current ones first.
fn codecs(listing: &SegmentWindow, tracks: &[(&Name, &Init)]) -> String {
    let current = tracks.iter().map(|(_, init)| *init);
    let all = current.chain(tracks.iter().flat_map(|(name, _)| listing.inits_of(name)));
    let mut codecs: Vec<String> = Vec::new();
    for codec in all.map(|init| init.track().codec_string()) {
        if let Some(lesser) = codecs.iter_mut().find(|listed| covers(&codec, listed)) {
            *lesser = codec;
        } else if !codecs.iter().any(|listed| covers(listed, &codec)) {
            codecs.push(codec);
        }
    }
    codecs.join(",")
}

/// Whether a decoder for one codec string plays the other, as one for H.264 High plays Main.
fn covers(codec: &str, other: &str) -> bool {
    let profile_and_level = |codec: &str| {
        let [_, profile, _, level] =
            u32::from_str_radix(codec.strip_prefix("avc1.")?, 16).ok()?.to_be_bytes();
        Some((profile, level))
    };
    let both = profile_and_level(codec).zip(profile_and_level(other));
    codec == other || both.is_some_and(|(one, other)| one != other && one.0 >= other.0 && one.1 >= other.1)
}

/// It is never chosen unasked, since the same words are usually a text track too.
fn closed_captions(EmbeddedCaptions { service, language }: &EmbeddedCaptions) -> String {
    format!(
        "#EXT-X-MEDIA:TYPE=CLOSED-CAPTIONS,GROUP-ID=\"embedded\",NAME=\"{service}\",LANGUAGE=\"{language}\",\
         DEFAULT=NO,AUTOSELECT=NO,INSTREAM-ID=\"{service}\""
    )
}

/// The `EXT-X-MEDIA` tags of a group, whose first member is the default.
fn group(kind: &str, id: &str, members: &[(&Name, &Init)]) -> Vec<String> {
    let describe = |(index, (name, init)): (usize, &(&Name, &Init))| {
        let language = &init.track().language;
        let known_as = language.english_name();
        let is_unique =
            members.iter().filter(|(_, m)| m.track().language.english_name() == known_as).count() == 1;
        let label = match known_as {
            Some(english) if is_unique => english,
            _ => name.as_str(),
        };
        let format = &init.track().format;
        // Forced subtitles are chosen by their language alone, and must be `AUTOSELECT=YES`.
        let is_forced = |track: &Track| track.format == Format::WebVtt(CaptionRole::ForcedSubtitle);
        let is_rival =
            |other: &Track| other.language == *language && is_forced(other) == is_forced(init.track());
        let is_first_in_language = !members[..index].iter().any(|(_, m)| is_rival(m.track()));
        let answer = |yes: bool| if yes { "YES" } else { "NO" };

        let mut tag = format!("#EXT-X-MEDIA:TYPE={kind},GROUP-ID=\"{id}\",NAME=\"{label}\"");
        tag += &format!(",LANGUAGE=\"{language}\"");
        tag += &format!(",DEFAULT={},AUTOSELECT={}", answer(index == 0), answer(is_first_in_language));
        match format {
            Format::Audio(aac) => tag += &format!(",CHANNELS=\"{}\"", aac.channels),
            Format::WebVtt(CaptionRole::Caption) => tag += &format!(",CHARACTERISTICS=\"{FOR_THE_DEAF}\""),
            Format::WebVtt(CaptionRole::ForcedSubtitle) => tag += ",FORCED=YES",
            _ => {}
        }
        tag + &format!(",URI=\"{name}/{MEDIA_PLAYLIST}\"")
    };
    members.iter().enumerate().map(describe).collect()
}
