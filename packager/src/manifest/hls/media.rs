//! A track's media playlist, and its I-frame playlist.

use super::parts::PartTags;
use super::tags::{is_listed_as_webvtt, media_uri, program_date_time};
use crate::manifest::live_edge::LiveEdge;
use crate::manifest::naming::Naming;
use crate::manifest::window::SegmentWindow;
use crate::media::{Kind, Name};

/// What a playlist's entries are.
#[derive(Clone, Copy, PartialEq)]
enum PlaylistKind {
    Segments,
    /// The first keyframe of each segment, as a range of its bytes.
    IFrames,
}

/// A track's playlist, or `None` if none of its segments is listed. Text is listed as `.vtt` files.
pub fn media_playlist(window: &SegmentWindow, track: &Name, naming: Naming) -> Option<String> {
    playlist(window, track, naming, PlaylistKind::Segments, None)
}

/// `None` unless the track is video.
pub(in crate::manifest) fn iframe_playlist(
    window: &SegmentWindow,
    track: &Name,
    naming: Naming,
) -> Option<String> {
    playlist(window, track, naming, PlaylistKind::IFrames, None)
}

impl LiveEdge {
    /// A track's playlist for an origin that can hold requests, with parts where there are any.
    pub fn media_playlist(&self, window: &SegmentWindow, track: &Name) -> Option<String> {
        let part_tags = self.view(window).map(|view| PartTags::new(view, Some(track)));
        playlist(window, track, Naming::default(), PlaylistKind::Segments, part_tags)
    }

    /// The playlist of a video track's keyframes. It never has parts.
    pub fn iframe_playlist(&self, window: &SegmentWindow, track: &Name) -> Option<String> {
        let part_tags = self.view(window).map(|view| PartTags::new(view, None));
        playlist(window, track, Naming::default(), PlaylistKind::IFrames, part_tags)
    }
}

fn playlist(
    window: &SegmentWindow,
    track: &Name,
    naming: Naming,
    kind: PlaylistKind,
    part_tags: Option<PartTags>,
) -> Option<String> {
    let first_with_track = window.groups.iter().find(|group| group.segment(track).is_some())?;
    let mut init = window.init(first_with_track.segment(track)?)?;
    if kind == PlaylistKind::IFrames && init.kind() != Kind::Video {
        return None;
    }
    let mut lines = header(window, kind)?;
    if let Some(part_tags) = part_tags {
        lines.extend(part_tags.header());
    }

    let mut mapped_init = None;
    for group in &window.groups {
        let segment = group.segment(track);
        init = segment.and_then(|segment| window.init(segment)).unwrap_or(init);
        let timescale = init.track().timescale;
        let start = segment.map_or(group.start, |segment| timescale.time(segment.extent.start));
        let duration = segment.map_or(group.duration, |segment| timescale.time(segment.extent.duration));
        let keyframe_end = segment.and_then(|segment| segment.keyframe_end);
        let is_gap = match kind {
            PlaylistKind::Segments => segment.is_none(),
            PlaylistKind::IFrames => keyframe_end.is_none(),
        };

        if group.discontinuity {
            lines.push("#EXT-X-DISCONTINUITY".to_owned());
        }
        if !is_listed_as_webvtt(init) && mapped_init != Some(init.id()) {
            lines.push(format!("#EXT-X-MAP:URI=\"{}\"", naming.init_file(init)));
            mapped_init = Some(init.id());
        }
        // In a sliding window every segment has a date, since none may be added when it becomes the first (6.2.1).
        if window.depth.is_some() {
            lines.push(program_date_time(start));
        }
        if let Some(part_tags) = part_tags {
            lines.extend(part_tags.before_segment(group, init));
        }
        if is_gap {
            lines.push("#EXT-X-GAP".to_owned());
        }
        lines.push(format!("#EXTINF:{:.5},", duration.seconds()));
        if kind == PlaylistKind::IFrames
            && let Some(length) = keyframe_end
        {
            lines.push(format!("#EXT-X-BYTERANGE:{length}@0"));
        }
        // A gap names a nearby segment, since video.js requests it all the same and survives only real media.
        let substitute = group.substitutes.get(track).copied();
        let number = substitute.unwrap_or(group.number.max(first_with_track.number));
        lines.push(media_uri(number, init, naming));
    }

    if let Some(part_tags) = part_tags {
        lines.extend(part_tags.footer(init));
    }
    if window.ended {
        lines.push("#EXT-X-ENDLIST".to_owned());
    }
    Some(lines.join("\n") + "\n")
}

fn header(window: &SegmentWindow, kind: PlaylistKind) -> Option<Vec<String>> {
    let mut lines = vec![
        "#EXTM3U".to_owned(),
        "#EXT-X-VERSION:6".to_owned(),
        format!("#EXT-X-TARGETDURATION:{}", window.target_seconds),
        format!("#EXT-X-MEDIA-SEQUENCE:{}", window.groups.front()?.sequence),
    ];
    if window.depth.is_some() {
        lines.push(format!("#EXT-X-DISCONTINUITY-SEQUENCE:{}", window.discontinuity_sequence));
    } else {
        lines.push("#EXT-X-PLAYLIST-TYPE:VOD".to_owned());
    }
    if kind == PlaylistKind::IFrames {
        lines.push("#EXT-X-I-FRAMES-ONLY".to_owned());
    }
    Some(lines)
}
