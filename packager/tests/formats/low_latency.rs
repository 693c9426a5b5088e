//! What a low-latency MPD says, and when.

use moofcast_packager::manifest::{Edge, Listing, TrackEdge};
use moofcast_packager::{Name, Time};

use crate::programme::{FIRST, Packaged};
use crate::readers::listing;

/// The MPD at so many milliseconds after the first segment began.
fn mpd(listing: &Listing, millis: i64) -> String {
    let chunked = TrackEdge { part_target: Some(Time::from_millis(200)), ..TrackEdge::default() };
    let tracks = ["video", "audio", "en"].map(|name| (Name::literal(name), chunked.clone())).into();
    let now = Time::from_secs(2 * FIRST.cast_signed()) + Time::from_millis(millis);
    Edge { tracks }.mpd(listing, now, Some("https://origin.test/news/time")).unwrap()
}

fn timelines(mpd: &str) -> Vec<&str> {
    mpd.lines().filter(|line| line.contains("<S ")).collect()
}

#[test]
fn the_segments_that_are_foretold_are_the_ones_that_come() {
    let packaged = Packaged::new(12);
    for listed in 1..9 {
        let foretold = mpd(&listing(&packaged, 60, 0..listed), 2000 * listed.cast_signed() + 100);
        let come = mpd(&listing(&packaged, 60, 0..listed + 2), 1_000_000);
        assert_eq!(timelines(&foretold), timelines(&come), "after {listed}");
    }
}

#[test]
fn it_has_what_the_guideline_asks_for() {
    let mpd = mpd(&listing(&Packaged::new(3), 60, 0..2), 4100);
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
fn the_target_allows_for_a_late_sender_and_goes_with_a_stopped_one() {
    let listing = listing(&Packaged::new(3), 60, 0..2);
    assert!(mpd(&listing, 5200).contains(r#"target="2300""#));
    let stopped = mpd(&listing, 6100);
    assert!(!stopped.contains("<Latency") && timelines(&stopped)[0].contains(r#"r="1""#), "{stopped}");
}
