//! A listing through what happens to a channel.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use moofcast_packager::Time;
use moofcast_packager::manifest::{self, Naming, SegmentWindow};
use proptest::prelude::*;

use crate::damage::seeded;
use crate::presentation::{FIRST, Packaged};
use crate::readers::{ALL, append, held, in_dash, in_hls, is_gap, listing, mpd, mpd_at, playlist, timelines};

static USUAL: LazyLock<Packaged> = LazyLock::new(|| Packaged::new(15));
/// The same, with another init segment for the video.
static CHANGED: LazyLock<Packaged> = LazyLock::new(|| Packaged::at_bitrate(15, 5_000_000));

#[test]
fn the_window_slides_within_one_period() {
    let (before, after) = (listing(&USUAL, 8, 0..2), listing(&USUAL, 8, 0..7));
    assert_eq!((in_hls(&after, "video"), in_dash(&after, "audio")), ("3 4 5 6".into(), "[3 4 5 6]".into()));
    assert_eq!(playlist(&after, "video").media_sequence, FIRST + 3);
    let period = |listing| mpd(listing).periods.pop().map(|period| (period.id, period.start));
    assert_eq!(period(&before), period(&after));
}

#[test]
fn three_target_durations_stay_listed_however_short_the_window() {
    assert_eq!(in_hls(&listing(&USUAL, 1, 0..7), "video"), "4 5 6");
}

#[test]
fn an_absence_is_a_discontinuity_and_starts_a_period() {
    let listing = listing(&USUAL, 60, [0, 1, 4, 5]);
    assert_eq!(in_hls(&listing, "en"), "0 1 | 4 5");
    assert_eq!(in_dash(&listing, "video"), "[0 1] [4 5]");
    assert_eq!(mpd(&listing).periods[0].duration, None);
    let resumed = playlist(&listing, "video").segments[2].program_date_time.unwrap();
    assert_eq!(resumed.to_rfc3339(), "2026-01-01T00:00:10+00:00");
}

#[test]
fn an_absence_pushes_nothing_out_of_the_window() {
    assert_eq!(in_hls(&listing(&USUAL, 6, [0, 1, 4]), "video"), "0 1 | 4");
    assert_eq!(in_hls(&listing(&USUAL, 6, [0, 1, 4, 5, 6]), "video"), "| 4 5 6");
}

#[test]
fn an_outage_longer_than_the_window_is_only_a_discontinuity() {
    let listing = listing(&USUAL, 6, [0, 1, 12]);
    assert_eq!(in_hls(&listing, "video"), "0 1 | 12");
    assert_eq!(in_dash(&listing, "video"), "[0 1] [12]");
}

#[test]
fn the_time_shift_buffer_keeps_its_depth_unless_an_outage_would_leave_it_empty() {
    let listing = listing(&USUAL, 20, 0..10);
    let depth = |now| mpd_at(&listing, now).timeShiftBufferDepth.unwrap().as_secs();
    assert_eq!([21, 38, 100].map(depth), [20, 20, 102]);
}

#[test]
fn a_new_viewer_is_sent_to_where_there_is_media() {
    let delay = |nths: &[u64], now| {
        mpd_at(&listing(&USUAL, 60, nths.to_vec()), now).suggestedPresentationDelay.unwrap().as_secs()
    };
    assert_eq!(delay(&[0, 1, 2, 3], 9), 6, "as usual");
    assert_eq!(delay(&[0, 1, 2, 3], 20), 14, "during an outage");
    assert_eq!(delay(&[0, 1, 2, 3, 10], 23), 3, "just after it");
}

#[test]
fn the_end_leaves_the_timeline_in_place_until_its_viewers_have_left() {
    let mut listing = listing(&USUAL, 6, 0..5);
    listing.end();
    let start = |now| mpd_at(&listing, now).periods[0].start.unwrap().as_secs();
    assert_eq!([start(11), start(17)], [2 * (FIRST + 2), 0]);
}

#[test]
fn one_missing_segment_is_a_gap_in_its_track_alone() {
    let mut listing = listing(&USUAL, 60, [0]);
    append(&mut listing, &USUAL, &[0, 2], 1);
    append(&mut listing, &USUAL, ALL, 2);
    assert_eq!((in_hls(&listing, "audio"), in_hls(&listing, "video")), ("0 (1) 2".into(), "0 1 2".into()));
    assert_eq!(
        (in_dash(&listing, "audio"), in_dash(&listing, "video")),
        ("[0] [2]".into(), "[0 1] [2]".into())
    );
}

#[test]
fn a_track_that_stays_away_is_left_out_of_the_next_period() {
    let mut listing = listing(&USUAL, 60, [0]);
    (1..4).for_each(|nth| append(&mut listing, &USUAL, &[0, 2], nth));
    assert_eq!(in_dash(&listing, "video"), "[0 1] [2 3]");
    assert_eq!(in_dash(&listing, "audio"), "[0] []");
}

#[test]
fn a_changed_init_segment_is_a_discontinuity_with_a_new_name() {
    let mut listing = listing(&USUAL, 6, [0, 1]);
    append(&mut listing, &CHANGED, ALL, 2);
    assert_eq!(
        (in_hls(&listing, "audio"), in_dash(&listing, "video")),
        ("0 1 | 2".into(), "[0 1] [2]".into())
    );
    let map = playlist(&listing, "video").segments.remove(2).map.unwrap();
    assert_eq!(map.uri, format!("init-{}.mp4", CHANGED.init(0).id()));

    (3..6).for_each(|nth| append(&mut listing, &CHANGED, ALL, nth));
    assert_eq!(playlist(&listing, "video").discontinuity_sequence, 1);
    assert!(!listing.inits().contains(USUAL.init(0)));
}

#[test]
fn an_init_segment_that_changes_during_its_tracks_gap_is_a_discontinuity_too() {
    let mut listing = listing(&USUAL, 60, [0]);
    append(&mut listing, &USUAL, &[1, 2], 1);
    append(&mut listing, &CHANGED, ALL, 2);
    assert_eq!(in_hls(&listing, "video"), "0 (1) | 2");
}

#[test]
fn a_number_that_is_already_listed_changes_nothing() {
    assert_eq!(in_hls(&listing(&USUAL, 60, [0, 2, 2, 1, 3]), "video"), "0 | 2 3");
}

#[test]
fn what_follows_the_end_is_a_new_presentation() {
    let mut listing = listing(&USUAL, 60, 0..3);
    listing.end();
    assert!(playlist(&listing, "video").end_list);
    assert_eq!(mpd(&listing).mpdtype.as_deref(), Some("static"));
    append(&mut listing, &USUAL, ALL, 4);
    assert_eq!((in_hls(&listing, "video"), playlist(&listing, "video").end_list), ("| 4".into(), false));
    assert_eq!(mpd(&listing).mpdtype.as_deref(), Some("dynamic"));
}

#[test]
fn the_target_duration_is_fixed_for_a_presentation_and_afresh_for_the_next() {
    let mut listing = SegmentWindow::new(Some(Time::from_secs(60)));
    let mut target_after = |announced, nth, ends| {
        listing.set_max_segment_duration(Time::from_secs(announced));
        append(&mut listing, &USUAL, ALL, nth);
        if ends {
            listing.end();
        }
        playlist(&listing, "video").target_duration
    };
    assert_eq!([target_after(6, 0, false), target_after(9, 1, true)], [6, 6]);
    assert_eq!([target_after(2, 2, false), target_after(6, 3, true)], [2, 2]);
    assert_eq!(target_after(1, 4, false), 2, "a segment exceeds what was announced");
}

#[test]
fn the_master_playlist_covers_the_programme_while_a_slate_is_on() {
    let mut listing = SegmentWindow::new(Some(Time::from_secs(60)));
    append(&mut listing, &CHANGED, ALL, 0);
    append(&mut listing, &USUAL, ALL, 1);
    assert!(manifest::master_playlist(&listing).unwrap().contains("STREAM-INF:BANDWIDTH=51"));
}

#[test]
fn a_stored_listing_gives_the_same_manifests() {
    let listing = listing(&USUAL, 10, [0, 1, 3, 4, 6]);
    let restored: SegmentWindow = serde_json::from_str(&serde_json::to_string(&listing).unwrap()).unwrap();
    let manifests = |listing| manifest::all(listing, Naming::default(), Time::ZERO);
    assert_eq!(manifests(&restored), manifests(&listing));
}

proptest! {
    #![proptest_config(seeded(40))]

    /// For each number: which tracks have it, and whether with the changed init segment.
    #[test]
    fn whatever_is_lost_manifests_name_only_what_is_held_and_playlists_only_grow(
        numbers in prop::collection::vec((prop::sample::subsequence(ALL, 0..=3), prop::bool::weighted(0.2)), 15),
    ) {
        let mut listing = SegmentWindow::new(Some(Time::from_secs(10)));
        let (mut extents, mut entries) = (BTreeMap::new(), BTreeMap::new());
        for (nth, (tracks, is_changed)) in (0..).zip(numbers) {
            let held = held(if is_changed { &CHANGED } else { &USUAL }, &tracks, nth);
            extents.extend(held.iter().map(|held| ((held.track.to_string(), FIRST + nth), held.extent)));
            listing.append(FIRST + nth, held);
            for track in listing.track_names().iter().map(ToString::to_string) {
                for (number, start, duration) in timelines(&listing, &track).concat() {
                    let extent = extents[&(track.clone(), number)];
                    prop_assert_eq!((start.cast_signed(), duration.cast_signed()), (extent.start, extent.duration));
                }
                let playlist = playlist(&listing, &track);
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
