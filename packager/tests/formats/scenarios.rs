//! The manifests through what happens to a channel: outages, lost segments, new formats and the end.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use moofcast_packager::Time;
use moofcast_packager::manifest::{self, Naming, SegmentWindow};
use proptest::prelude::*;

use crate::damage::seeded;
use crate::presentation::{FIRST, Packaged};
use crate::readers::{
    ALL, append, in_dash, in_hls, is_gap, mpd, mpd_at, playlist, segment_infos, timelines, window_of,
};

static ORIGINAL: LazyLock<Packaged> = LazyLock::new(|| Packaged::new(15));
/// The same, with another init segment for the video.
static CHANGED: LazyLock<Packaged> = LazyLock::new(|| Packaged::at_bitrate(15, 5_000_000));

#[test]
fn the_window_slides_within_one_period() {
    let before = window_of(&ORIGINAL, 8, 0..2);
    let after = window_of(&ORIGINAL, 8, 0..7);
    assert_eq!((in_hls(&after, "video"), in_dash(&after, "audio")), ("3 4 5 6".into(), "[3 4 5 6]".into()));
    assert_eq!(playlist(&after, "video").media_sequence, FIRST + 3);
    let period = |window| mpd(window).periods.pop().map(|period| (period.id, period.start));
    assert_eq!(period(&before), period(&after));
}

#[test]
fn three_target_durations_stay_listed_however_short_the_window() {
    assert_eq!(in_hls(&window_of(&ORIGINAL, 1, 0..7), "video"), "4 5 6");
}

#[test]
fn an_absence_is_a_discontinuity_and_starts_a_period() {
    let window = window_of(&ORIGINAL, 60, [0, 1, 4, 5]);
    assert_eq!(in_hls(&window, "en"), "0 1 | 4 5");
    assert_eq!(in_dash(&window, "video"), "[0 1] [4 5]");
    assert_eq!(mpd(&window).periods[0].duration, None);
    let resumed = playlist(&window, "video").segments[2].program_date_time.unwrap();
    assert_eq!(resumed.to_rfc3339(), "2026-01-01T00:00:10+00:00");
}

#[test]
fn an_absence_pushes_nothing_out_of_the_window() {
    assert_eq!(in_hls(&window_of(&ORIGINAL, 6, [0, 1, 4]), "video"), "0 1 | 4");
    assert_eq!(in_hls(&window_of(&ORIGINAL, 6, [0, 1, 4, 5, 6]), "video"), "| 4 5 6");
}

#[test]
fn an_outage_longer_than_the_window_is_only_a_discontinuity() {
    let window = window_of(&ORIGINAL, 6, [0, 1, 12]);
    assert_eq!(in_hls(&window, "video"), "0 1 | 12");
    assert_eq!(in_dash(&window, "video"), "[0 1] [12]");
}

#[test]
fn the_time_shift_buffer_keeps_its_depth_unless_an_outage_would_leave_it_empty() {
    let window = window_of(&ORIGINAL, 20, 0..10);
    let depth = |now| mpd_at(&window, now).timeShiftBufferDepth.unwrap().as_secs();
    assert_eq!([21, 38, 100].map(depth), [20, 20, 102]);
}

#[test]
fn a_new_viewer_is_sent_to_where_there_is_media() {
    let delay = |nths: &[u64], now| {
        mpd_at(&window_of(&ORIGINAL, 60, nths.to_vec()), now).suggestedPresentationDelay.unwrap().as_secs()
    };
    assert_eq!(delay(&[0, 1, 2, 3], 9), 6, "as usual");
    assert_eq!(delay(&[0, 1, 2, 3], 20), 14, "during an outage");
    assert_eq!(delay(&[0, 1, 2, 3, 10], 23), 3, "just after it");
}

#[test]
fn the_end_leaves_the_timeline_in_place_until_its_viewers_have_left() {
    let mut window = window_of(&ORIGINAL, 6, 0..5);
    window.end();
    let start = |now| mpd_at(&window, now).periods[0].start.unwrap().as_secs();
    assert_eq!([start(11), start(17)], [2 * (FIRST + 2), 0]);
}

#[test]
fn one_missing_segment_is_a_gap_in_its_track_alone() {
    let mut window = window_of(&ORIGINAL, 60, [0]);
    append(&mut window, &ORIGINAL, &[0, 2], 1);
    append(&mut window, &ORIGINAL, ALL, 2);
    assert_eq!((in_hls(&window, "audio"), in_hls(&window, "video")), ("0 (1) 2".into(), "0 1 2".into()));
    assert_eq!(
        (in_dash(&window, "audio"), in_dash(&window, "video")),
        ("[0] [2]".into(), "[0 1] [2]".into())
    );
}

#[test]
fn a_track_that_stays_away_is_dropped_from_the_next_period() {
    let mut window = window_of(&ORIGINAL, 60, [0]);
    for nth in 1..4 {
        append(&mut window, &ORIGINAL, &[0, 2], nth);
    }
    assert_eq!(in_dash(&window, "video"), "[0 1] [2 3]");
    assert_eq!(in_dash(&window, "audio"), "[0] []");
}

#[test]
fn a_changed_init_segment_is_a_discontinuity_with_a_new_name() {
    let mut window = window_of(&ORIGINAL, 6, [0, 1]);
    append(&mut window, &CHANGED, ALL, 2);
    assert_eq!((in_hls(&window, "audio"), in_dash(&window, "video")), ("0 1 | 2".into(), "[0 1] [2]".into()));
    let map = playlist(&window, "video").segments.remove(2).map.unwrap();
    assert_eq!(map.uri, format!("init-{}.mp4", CHANGED.init(0).id()));

    for nth in 3..6 {
        append(&mut window, &CHANGED, ALL, nth);
    }
    assert_eq!(playlist(&window, "video").discontinuity_sequence, 1);
    assert!(!window.inits().contains(ORIGINAL.init(0)));
}

#[test]
fn an_init_segment_that_changes_during_its_tracks_gap_is_a_discontinuity_too() {
    let mut window = window_of(&ORIGINAL, 60, [0]);
    append(&mut window, &ORIGINAL, &[1, 2], 1);
    append(&mut window, &CHANGED, ALL, 2);
    assert_eq!(in_hls(&window, "video"), "0 (1) | 2");
}

#[test]
fn a_number_that_is_already_listed_changes_nothing() {
    assert_eq!(in_hls(&window_of(&ORIGINAL, 60, [0, 2, 2, 1, 3]), "video"), "0 | 2 3");
}

#[test]
fn what_follows_the_end_is_a_new_presentation() {
    let mut window = window_of(&ORIGINAL, 60, 0..3);
    window.end();
    assert!(playlist(&window, "video").end_list);
    assert_eq!(mpd(&window).mpdtype.as_deref(), Some("static"));
    append(&mut window, &ORIGINAL, ALL, 4);
    assert_eq!((in_hls(&window, "video"), playlist(&window, "video").end_list), ("| 4".into(), false));
    assert_eq!(mpd(&window).mpdtype.as_deref(), Some("dynamic"));
}

#[test]
fn the_target_duration_is_fixed_for_a_presentation_and_afresh_for_the_next() {
    let mut window = SegmentWindow::new(Some(Time::from_secs(60)));
    let mut target_after = |announced, nth, ends| {
        window.set_max_segment_duration(Time::from_secs(announced));
        append(&mut window, &ORIGINAL, ALL, nth);
        if ends {
            window.end();
        }
        playlist(&window, "video").target_duration
    };
    assert_eq!([target_after(6, 0, false), target_after(9, 1, true)], [6, 6]);
    assert_eq!([target_after(2, 2, false), target_after(6, 3, true)], [2, 2]);
    assert_eq!(target_after(1, 4, false), 2, "a segment exceeds what was announced");
}

#[test]
fn the_master_playlist_covers_the_sources_bitrate_while_a_slate_is_on() {
    let mut window = SegmentWindow::new(Some(Time::from_secs(60)));
    append(&mut window, &CHANGED, ALL, 0);
    append(&mut window, &ORIGINAL, ALL, 1);
    assert!(manifest::master_playlist(&window).unwrap().contains("STREAM-INF:BANDWIDTH=51"));
}

#[test]
fn a_stored_window_gives_the_same_manifests() {
    let window = window_of(&ORIGINAL, 10, [0, 1, 3, 4, 6]);
    let restored: SegmentWindow = serde_json::from_str(&serde_json::to_string(&window).unwrap()).unwrap();
    let manifests = |window| manifest::all(window, Naming::default(), Time::ZERO);
    assert_eq!(manifests(&restored), manifests(&window));
}

proptest! {
    #![proptest_config(seeded(40))]

    /// For each number: which tracks have it, and whether with the changed init segment.
    #[test]
    fn whatever_is_lost_manifests_name_only_what_is_held_and_playlists_only_grow(
        numbers in prop::collection::vec((prop::sample::subsequence(ALL, 0..=3), prop::bool::weighted(0.2)), 15),
    ) {
        let mut window = SegmentWindow::new(Some(Time::from_secs(10)));
        let mut extents = BTreeMap::new();
        let mut entries = BTreeMap::new();
        for (nth, (tracks, is_changed)) in (0..).zip(numbers) {
            let infos = segment_infos(if is_changed { &CHANGED } else { &ORIGINAL }, &tracks, nth);
            extents.extend(infos.iter().map(|info| ((info.track.to_string(), FIRST + nth), info.extent)));
            window.append(FIRST + nth, infos);
            for track in window.track_names().iter().map(ToString::to_string) {
                for (number, start, duration) in timelines(&window, &track).concat() {
                    let extent = extents[&(track.clone(), number)];
                    prop_assert_eq!((start.cast_signed(), duration.cast_signed()), (extent.start, extent.duration));
                }
                let playlist = playlist(&window, &track);
                let mut discontinuities = playlist.discontinuity_sequence;
                for (sequence, segment) in (playlist.media_sequence..).zip(&playlist.segments) {
                    let number = segment.uri.split('.').next().unwrap().parse().unwrap();
                    prop_assert!(extents.contains_key(&(track.clone(), number)), "even a gap names media");
                    let nth = (segment.program_date_time.unwrap().timestamp() / 2).cast_unsigned();
                    prop_assert_eq!(extents.contains_key(&(track.clone(), nth)), !is_gap(segment));
                    prop_assert_eq!(number == nth, !is_gap(segment));
                    prop_assert!(segment.duration.round() as u64 <= playlist.target_duration);
                    discontinuities += u64::from(segment.discontinuity);
                    let entry = (number, segment.duration, discontinuities);
                    prop_assert_eq!(*entries.entry((track.clone(), sequence)).or_insert(entry), entry);
                }
            }
        }
    }
}
