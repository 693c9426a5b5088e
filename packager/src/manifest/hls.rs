//! HLS playlists (RFC 8216 and its second edition).

use super::hls_parts::Parts;
use super::{Listing, MEDIA_PLAYLIST, Naming};
use crate::colour::Range;
use crate::text::{Embedded, Role};
use crate::{Format, Init, Kind, Name, Track};

const FOR_THE_DEAF: &str =
    "public.accessibility.transcribes-spoken-dialog,public.accessibility.describes-music-and-sound";

/// The multivariant playlist, or `None` while there is neither video nor audio.
pub fn master_playlist(listing: &Listing) -> Option<String> {
    let tracks = listing.current_tracks();
    let of_kind = |kind| tracks.iter().copied().filter(|(_, init)| init.kind() == kind).collect::<Vec<_>>();
    let (mut variants, mut audio, text) = (of_kind(Kind::Video), of_kind(Kind::Audio), of_kind(Kind::Text));
    if variants.is_empty() {
        variants.push(*audio.first()?);
        audio.retain(|_| of_kind(Kind::Audio).len() > 1);
    }

    let mut lines =
        vec!["#EXTM3U".to_owned(), "#EXT-X-VERSION:6".to_owned(), "#EXT-X-INDEPENDENT-SEGMENTS".to_owned()];
    lines.extend(group("AUDIO", "audio", &audio));
    lines.extend(group("SUBTITLES", "captions", &text));
    let embedded = variants.iter().filter_map(|(_, init)| init.track().video()).map(|video| &video.captions);
    let embedded = embedded.max_by_key(|captions| captions.len()).map_or(&[][..], Vec::as_slice);
    lines.extend(embedded.iter().map(closed_captions));
    // SDR needs no word, unless there is something to tell it from.
    let has_ranges =
        variants.iter().filter_map(|(_, init)| init.track().video()).any(|video| video.range() != Range::Sdr);
    for (name, init) in variants {
        let beside = if init.kind() == Kind::Video { audio.as_slice() } else { &[] };
        let largest =
            |group: &[(&Name, &Init)]| group.iter().map(|(name, init)| listing.bandwidth(name, init)).max();
        let parts = [Some(listing.bandwidth(name, init)), largest(beside), largest(&text)];
        let (peak, average) =
            parts.into_iter().flatten().fold((0, 0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
        let mut codecs = vec![init.track().codec_string()];
        for codec in audio.iter().map(|(_, init)| init.track().codec_string()) {
            if !codecs.contains(&codec) {
                codecs.push(codec);
            }
        }
        let mut tag = format!(
            "#EXT-X-STREAM-INF:BANDWIDTH={peak},AVERAGE-BANDWIDTH={average},CODECS=\"{}\"",
            codecs.join(",")
        );
        if let Some(video) = init.track().video() {
            tag += &format!(",RESOLUTION={}x{}", video.display_width(), video.height);
            tag.extend(video.frame_rate.map(|rate| format!(",FRAME-RATE={:.3}", rate.per_second())));
            tag.extend(has_ranges.then(|| format!(",VIDEO-RANGE={}", video.range().in_hls())));
        }
        tag.extend((!audio.is_empty()).then_some(",AUDIO=\"audio\""));
        tag.extend((!text.is_empty()).then_some(",SUBTITLES=\"captions\""));
        tag.extend((!embedded.is_empty()).then_some(",CLOSED-CAPTIONS=\"embedded\""));
        lines.extend([tag, format!("{name}/{MEDIA_PLAYLIST}")]);
    }
    Some(lines.join("\n") + "\n")
}

/// It is never chosen unasked, since the same words are usually a text track too.
fn closed_captions(Embedded { service, language }: &Embedded) -> String {
    let mut tag = format!("#EXT-X-MEDIA:TYPE=CLOSED-CAPTIONS,GROUP-ID=\"embedded\",NAME=\"{service}\"");
    tag.extend((!language.is_undetermined()).then(|| format!(",LANGUAGE=\"{language}\"")));
    tag + &format!(",DEFAULT=NO,AUTOSELECT=NO,INSTREAM-ID=\"{service}\"")
}

/// The `EXT-X-MEDIA` tags of a group, whose first member is the default.
fn group(kind: &str, id: &str, members: &[(&Name, &Init)]) -> Vec<String> {
    let describe = |(index, (name, init)): (usize, &(&Name, &Init))| {
        let language = &init.track().language;
        let known_as = language.english_name();
        let is_unique =
            members.iter().filter(|(_, m)| m.track().language.english_name() == known_as).count() == 1;
        let label = known_as.filter(|_| is_unique).unwrap_or(name.as_str());
        let format = &init.track().format;
        let is_rival = |other: &Track| {
            other.language == *language && (other.kind() != Kind::Text || other.format == *format)
        };
        let is_first_in_language = !members[..index].iter().any(|(_, m)| is_rival(m.track()));
        let answer = |yes: bool| if yes { "YES" } else { "NO" };

        let mut tag = format!("#EXT-X-MEDIA:TYPE={kind},GROUP-ID=\"{id}\",NAME=\"{label}\"");
        tag.extend((!language.is_undetermined()).then(|| format!(",LANGUAGE=\"{language}\"")));
        tag += &format!(",DEFAULT={},AUTOSELECT={}", answer(index == 0), answer(is_first_in_language));
        match format {
            Format::Audio(aac) => tag += &format!(",CHANNELS=\"{}\"", aac.channels),
            Format::WebVtt(Role::Caption) => tag += &format!(",CHARACTERISTICS=\"{FOR_THE_DEAF}\""),
            Format::WebVtt(Role::ForcedSubtitle) => tag += ",FORCED=YES",
            _ => {}
        }
        tag + &format!(",URI=\"{name}/{MEDIA_PLAYLIST}\"")
    };
    members.iter().enumerate().map(describe).collect()
}

/// A track's playlist, or `None` if none of its segments is listed. Text is listed as `.vtt` files.
pub fn media_playlist(listing: &Listing, track: &Name, naming: Naming) -> Option<String> {
    playlist(listing, track, naming, None)
}

pub(super) fn playlist(
    listing: &Listing,
    track: &Name,
    naming: Naming,
    parts: Option<Parts>,
) -> Option<String> {
    let mut init = listing.init(listing.rows.iter().find_map(|row| row.entry(track))?)?;
    let mut lines = vec![
        "#EXTM3U".to_owned(),
        "#EXT-X-VERSION:6".to_owned(),
        format!("#EXT-X-TARGETDURATION:{}", listing.target_duration),
        format!("#EXT-X-MEDIA-SEQUENCE:{}", listing.rows.front()?.sequence),
    ];
    match listing.window {
        Some(_) => lines.push(format!("#EXT-X-DISCONTINUITY-SEQUENCE:{}", listing.discontinuity_sequence)),
        None => lines.push("#EXT-X-PLAYLIST-TYPE:VOD".to_owned()),
    }
    lines.extend(parts.iter().flat_map(|parts| parts.header()));
    let mut mapped = None;
    for (index, row) in listing.rows.iter().enumerate() {
        let entry = row.entry(track);
        init = entry.and_then(|entry| listing.init(entry)).unwrap_or(init);
        let time = |ticks| init.track().timescale.time(ticks);
        let (start, duration) =
            entry.map_or((row.start, row.duration), |e| (time(e.extent.start), time(e.extent.duration)));

        lines.extend(row.discontinuity.then(|| "#EXT-X-DISCONTINUITY".to_owned()));
        if init.kind() != Kind::Text && mapped.replace(init.id()) != Some(init.id()) {
            lines.push(format!("#EXT-X-MAP:URI=\"{}\"", naming.init_file(init)));
        }
        if listing.window.is_some() && (index == 0 || row.discontinuity) {
            lines.push(format!("#EXT-X-PROGRAM-DATE-TIME:{}", start.to_utc()));
        }
        lines.extend(parts.iter().flat_map(|parts| parts.before(row, init)));
        lines.extend(entry.is_none().then(|| "#EXT-X-GAP".to_owned()));
        lines.push(format!("#EXTINF:{:.5},", duration.seconds()));
        lines.push(media_file(row.number, init, naming));
    }
    lines.extend(parts.iter().flat_map(|parts| parts.footer(init)));
    lines.extend(listing.ended.then(|| "#EXT-X-ENDLIST".to_owned()));
    Some(lines.join("\n") + "\n")
}

pub(super) fn media_file(stem: impl std::fmt::Display, init: &Init, naming: Naming) -> String {
    match init.kind() {
        Kind::Text => naming.webvtt_file(stem),
        kind => naming.segment_file(stem, kind),
    }
}
