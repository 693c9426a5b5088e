//! HLS media playlists (RFC 8216 and its second edition).

use super::parts::Parts;
use crate::cmaf::Init;
use crate::manifest::{Naming, SegmentWindow};
use crate::media::{Kind, Name, TextCodec, Time};

/// What a playlist's entries are.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::manifest) enum Entries {
    Segments,
    /// The first keyframe of each segment, as a range of its bytes.
    Keyframes,
}

/// A track's playlist, or `None` if none of its segments is listed. Text is listed as `.vtt` files.
pub fn media_playlist(listing: &SegmentWindow, track: &Name, naming: Naming) -> Option<String> {
    playlist(listing, track, naming, Entries::Segments, None)
}

pub(in crate::manifest) fn playlist(
    listing: &SegmentWindow,
    track: &Name,
    naming: Naming,
    entries: Entries,
    parts: Option<Parts>,
) -> Option<String> {
    let first = listing.rows.iter().find(|row| row.entry(track).is_some())?;
    let mut init = listing.init(first.entry(track)?)?;
    if entries == Entries::Keyframes && init.kind() != Kind::Video {
        return None;
    }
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
    lines.extend((entries == Entries::Keyframes).then(|| "#EXT-X-I-FRAMES-ONLY".to_owned()));
    lines.extend(parts.iter().flat_map(|parts| parts.header()));
    let mut mapped = None;
    for row in &listing.rows {
        let entry = row.entry(track);
        init = entry.and_then(|entry| listing.init(entry)).unwrap_or(init);
        let time = |ticks| init.track().timescale.time(ticks);
        let (start, duration) =
            entry.map_or((row.start, row.duration), |e| (time(e.extent.start), time(e.extent.duration)));
        let range = entry.and_then(|entry| entry.keyframe_end);
        let is_gap = if entries == Entries::Keyframes { range.is_none() } else { entry.is_none() };

        lines.extend(row.discontinuity.then(|| "#EXT-X-DISCONTINUITY".to_owned()));
        if !is_listed_as_webvtt(init) && mapped.replace(init.id()) != Some(init.id()) {
            lines.push(format!("#EXT-X-MAP:URI=\"{}\"", naming.init_file(init)));
        }
        // Every segment has one, since none may be added when it becomes the first (6.2.1).
        lines.extend(listing.window.map(|_| date(start)));
        lines.extend(parts.iter().flat_map(|parts| parts.before(row, init)));
        lines.extend(is_gap.then(|| "#EXT-X-GAP".to_owned()));
        lines.push(format!("#EXTINF:{:.5},", duration.seconds()));
        if entries == Entries::Keyframes {
            lines.extend(range.map(|length| format!("#EXT-X-BYTERANGE:{length}@0")));
        }
        // video.js requests a gap all the same, and survives nothing but real media.
        let number = row.stand_ins.get(track).copied().unwrap_or(row.number.max(first.number));
        lines.push(media_file(number, init, naming));
    }
    lines.extend(parts.iter().flat_map(|parts| parts.footer(init)));
    lines.extend(listing.ended.then(|| "#EXT-X-ENDLIST".to_owned()));
    Some(lines.join("\n") + "\n")
}

pub(super) fn date(start: Time) -> String {
    format!("#EXT-X-PROGRAM-DATE-TIME:{}", start.to_utc())
}

pub(super) fn media_file(stem: impl std::fmt::Display, init: &Init, naming: Naming) -> String {
    if is_listed_as_webvtt(init) { naming.webvtt_file(stem) } else { naming.segment_file(stem, init.kind()) }
}

/// Whether a playlist names `.vtt` files, which need no init segment, in place of the track's own segments.
fn is_listed_as_webvtt(init: &Init) -> bool {
    match init.track().text_codec() {
        // HLS has no form for `tx3g`, so those entries name files that nobody makes.
        Some(TextCodec::Wvtt | TextCodec::Tx3g) => true,
        None => false,
    }
}
