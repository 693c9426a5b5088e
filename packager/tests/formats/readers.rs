//! Fills windows, and reads their manifests back with `m3u8-rs` and `dash-mpd-core`.

use dash_mpd_core::MPD;
use m3u8_rs::{MediaPlaylist, MediaSegment};
use moofcast_packager::manifest::{self, Naming, SegmentInfo, SegmentWindow};
use moofcast_packager::{Name, Rendition, Segment, Time};

use crate::presentation::{FIRST, Packaged};

/// The indices of the CMAF renditions.
pub(crate) const ALL: &[usize] = &[0, 1, 2];

/// Lists these renditions' `nth` segment, counted from 0.
pub(crate) fn append(window: &mut SegmentWindow, packaged: &Packaged, renditions: &[usize], nth: u64) {
    window.append(FIRST + nth, segment_infos(packaged, renditions, nth));
}

pub(crate) fn segment_infos(packaged: &Packaged, renditions: &[usize], nth: u64) -> Vec<SegmentInfo> {
    let info = |&index: &usize| {
        let Rendition { name, init } = packaged.renditions[index].clone();
        let bytes = packaged.segments[&(index, FIRST + nth)].clone().into();
        SegmentInfo { track: name, extent: Segment::parse(&init, &bytes).unwrap().extent, init }
    };
    renditions.iter().map(info).collect()
}

pub(crate) fn window_of(
    packaged: &Packaged,
    depth_seconds: i64,
    nths: impl IntoIterator<Item = u64>,
) -> SegmentWindow {
    let mut window = SegmentWindow::new(Some(Time::from_secs(depth_seconds)));
    for nth in nths {
        append(&mut window, packaged, ALL, nth);
    }
    window
}

pub(crate) fn playlist(window: &SegmentWindow, track: &str) -> MediaPlaylist {
    let text = manifest::media_playlist(window, &Name::literal(track), Naming::default()).unwrap();
    m3u8_rs::parse_media_playlist_res(text.as_bytes()).unwrap()
}

pub(crate) fn mpd(window: &SegmentWindow) -> MPD {
    mpd_at(window, 30)
}

/// `seconds` count from the start of the first segment.
pub(crate) fn mpd_at(window: &SegmentWindow, seconds: i64) -> MPD {
    let now = Time::from_secs(2 * FIRST.cast_signed() + seconds);
    let mpd = dash_mpd_core::parse(&manifest::mpd(window, Naming::default(), now).unwrap()).unwrap();
    assert_eq!(dash_mpd_core::check_conformity(&mpd), [""; 0]);
    mpd
}

pub(crate) fn is_gap(segment: &MediaSegment) -> bool {
    segment.unknown_tags.iter().any(|tag| tag.tag == "X-GAP")
}

/// A track's playlist in short, such as `0 1 (2) | 3`: 2 is a gap, and `|` a discontinuity.
pub(crate) fn in_hls(window: &SegmentWindow, track: &str) -> String {
    let mut before = 0;
    let describe = |segment: &MediaSegment| {
        let named = segment.uri.split('.').next().unwrap().parse::<u64>().unwrap() - FIRST;
        before = if is_gap(segment) { before + 1 } else { named };
        let entry = if is_gap(segment) { format!("({before})") } else { named.to_string() };
        if segment.discontinuity { format!("| {entry}") } else { entry }
    };
    playlist(window, track).segments.iter().map(describe).collect::<Vec<_>>().join(" ")
}

/// For each Period, the number, start and duration of each segment that it has for a track.
pub(crate) fn timelines(window: &SegmentWindow, track: &str) -> Vec<Vec<(u64, u64, u64)>> {
    let timeline = |period: &dash_mpd_core::Period| {
        let mut representations = period.adaptations.iter().flat_map(|set| &set.representations);
        let template = representations.find(|r| r.id.as_deref() == Some(track))?.SegmentTemplate.clone()?;
        let mut segments = Vec::new();
        let mut time = 0;
        for s in template.SegmentTimeline?.segments {
            time = s.t.unwrap_or(time);
            for _ in 0..=s.r.unwrap_or(0) {
                segments.push((template.startNumber? + segments.len() as u64, time, s.d));
                time += s.d;
            }
        }
        Some(segments)
    };
    mpd(window).periods.iter().map(|period| timeline(period).unwrap_or_default()).collect()
}

/// A track's Periods in short, such as `[0 1] [3]`.
pub(crate) fn in_dash(window: &SegmentWindow, track: &str) -> String {
    let describe = |period: &Vec<(u64, u64, u64)>| {
        let nths: Vec<String> = period.iter().map(|(number, ..)| (number - FIRST).to_string()).collect();
        format!("[{}]", nths.join(" "))
    };
    timelines(window, track).iter().map(describe).collect::<Vec<_>>().join(" ")
}
