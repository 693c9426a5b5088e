//! What a low-latency MPD says, and when.

use moofcast_packager::manifest::{LiveEdge, SegmentWindow, TrackParts};
use moofcast_packager::{Name, Time};

use crate::presentation::{FIRST, Packaged};
use crate::readers::{ALL, append, window_of};

/// So many milliseconds after the first segment began.
fn at(millis: i64) -> Time {
    Time::from_secs(2 * FIRST.cast_signed()) + Time::from_millis(millis)
}

fn mpd(window: &SegmentWindow, millis: i64) -> String {
    let chunked = TrackParts { part_target: Some(Time::from_millis(200)), ..TrackParts::default() };
    let tracks = ["video", "audio", "en"].map(|name| (Name::literal(name), chunked.clone())).into();
    LiveEdge { tracks }.mpd(window, at(millis), Some("https://origin.test/news/time")).unwrap()
}

fn timelines(mpd: &str) -> Vec<&str> {
    mpd.lines().filter(|line| line.contains("<S ")).collect()
}

#[test]
fn the_segments_that_are_predicted_are_the_ones_that_come() {
    let packaged = Packaged::new(12);
    for listed in 1..9 {
        let predicted = mpd(&window_of(&packaged, 60, 0..listed), 2000 * listed.cast_signed() + 100);
        let come = mpd(&window_of(&packaged, 60, 0..listed + 2), 1_000_000);
        assert_eq!(timelines(&predicted), timelines(&come), "after {listed}");
    }
}

#[test]
fn it_has_what_the_guideline_asks_for() {
    let mpd = mpd(&window_of(&Packaged::new(3), 60, 0..2), 4100);
    let document = roxmltree::Document::parse(&mpd).unwrap();
    let values = |element: &str, attribute: &str| -> Vec<&str> {
        let elements = document.descendants().filter(|node| node.has_tag_name(element));
        elements.filter_map(|node| node.attribute(attribute)).collect()
    };
    assert!(values("MPD", "profiles")[0].ends_with("low-latency-live-v5"));
    assert_eq!(values("Latency", "target"), ["1300"]);
    assert_eq!(values("Latency", "max"), ["31300"]);
    assert_eq!(values("SegmentTemplate", "availabilityTimeOffset"), ["1.800"; 3]);
    assert_eq!(values("SegmentTemplate", "availabilityTimeComplete"), ["false"; 3]);
    assert_eq!(values("Resync", "dT"), ["18000", "9600", "200"]);
    assert_eq!(values("ProducerReferenceTime", "id"), values("Latency", "referenceId").repeat(3));
    assert_eq!(values("UTCTiming", "value")[..4], ["https://origin.test/news/time"; 4]);
}

#[test]
fn the_target_allows_for_a_late_sender() {
    assert!(mpd(&window_of(&Packaged::new(3), 60, 0..2), 5200).contains(r#"target="2300""#));
}

#[test]
fn the_target_stays_through_an_outage_and_its_backlog_and_only_a_few_segments_are_predicted() {
    let packaged = Packaged::new(8);
    let mut window = SegmentWindow::new(Some(Time::from_secs(60)));
    // Each segment, and the millisecond at which it is listed.
    for (nth, millis) in
        [(0, 2100), (1, 4100), (2, 13_000), (3, 13_100), (4, 13_200), (5, 13_300), (6, 14_100)]
    {
        append(&mut window, &packaged, ALL, nth);
        window.measure_lag(at(millis));
        assert!(mpd(&window, millis).contains(r#"target="1300""#), "{nth}");
    }
    let stopped = mpd(&window, 100_000);
    assert!(
        stopped.contains(r#"target="1300""#) && timelines(&stopped)[0].contains(r#"r="10""#),
        "{stopped}"
    );
}

#[test]
fn no_mpd_takes_back_a_segment_through_an_outage_or_a_discontinuity() {
    let source = Packaged::new(12);
    let slate = Packaged::at_bitrate(12, 500_000);
    let mut window = SegmentWindow::new(None);
    let mut listed = 0;
    let mut named = 0;
    for millis in (4100..26_000).step_by(250) {
        let is_away = (9000..19_000).contains(&millis);
        while !is_away && 2000 * (listed + 1) < millis {
            append(&mut window, if (5..8).contains(&listed) { &slate } else { &source }, ALL, listed as u64);
            window.measure_lag(at(millis));
            listed += 1;
        }
        let mpd = mpd(&window, millis);
        let document = roxmltree::Document::parse(&mpd).unwrap();
        let entries = document.descendants().filter(|node| node.has_tag_name("S"));
        let count: u32 =
            entries.map(|entry| 1 + entry.attribute("r").map_or(0, |r| r.parse().unwrap())).sum();
        assert!(count >= named && mpd.contains("<Latency "), "at {millis}: {mpd}");
        named = count;
    }
}

#[test]
fn media_that_is_never_near_the_clock_claims_no_low_latency() {
    let mpd = mpd(&window_of(&Packaged::new(3), 60, 0..2), 1_000_000);
    assert!(
        !["low-latency", "Latency", "availabilityTimeOffset"].iter().any(|word| mpd.contains(word)),
        "{mpd}"
    );
}

#[test]
fn the_last_clock_is_the_time_service() {
    let mpd = mpd(&window_of(&Packaged::new(3), 60, 0..2), 4100);
    assert!(mpd.ends_with("http-iso:2014\" value=\"https://origin.test/news/time\"/>\n</MPD>\n"), "{mpd}");
}
