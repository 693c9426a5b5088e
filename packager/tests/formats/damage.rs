//! Damaged input gets an error or a result, never a panic: in the parsers, and in all that an
//! origin then does with what they let through.

use std::sync::LazyLock;

use bytes::Bytes;
use moofcast_packager::manifest::{self, Announcement, Naming, SegmentInfo, SegmentWindow};
use moofcast_packager::{Init, Name, Segment, Time, UploadBody, inspect, j124, webvtt_file};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use crate::presentation::{FIRST, Packaged};

static INTACT: LazyLock<Packaged> = LazyLock::new(|| Packaged::new(3));

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(124), failure_persistence: None, ..Config::default() }
}

/// Words to write over the bytes, and where. Sizes, counts and times break at their extremes.
type Damage = Vec<(Index, u32)>;

fn damage() -> impl Strategy<Value = Damage> {
    let extremes = prop::sample::select(&[0, 1, 8, 0x3fff_ffff, 0x7fff_ffff, 0x8000_0000, u32::MAX]);
    prop::collection::vec((any::<Index>(), prop_oneof![extremes, any::<u32>()]), 0..4)
}

/// Only the start is damaged: that is where the headers are.
fn damaged(bytes: &[u8], damage: &Damage, headers: usize) -> Bytes {
    let mut bytes = bytes.to_vec();
    for (index, word) in damage {
        let at = index.index(bytes.len().min(headers) - 3);
        bytes[at..at + 4].copy_from_slice(&word.to_be_bytes());
    }
    bytes.into()
}

/// Lists and serves each segment that parses, and returns how many did.
fn serve(init: &Init, segments: impl Iterator<Item = (u64, Bytes)>) -> usize {
    let mut window = SegmentWindow::new(Some(Time::from_secs(60)));
    let mut stream = j124::StreamWriter::live(init);
    let parse = |bytes| Segment::parse(init, &UploadBody::parse(bytes).ok()?.media?).ok();
    let mut served = 0;
    for (number, segment) in segments.filter_map(|(number, bytes)| Some((number, parse(bytes)?))) {
        window.append(
            number,
            vec![SegmentInfo { track: Name::literal("a"), init: init.clone(), extent: segment.extent }],
        );
        assert!(!manifest::all(&window, Naming::default(), Time::ZERO).is_empty());
        webvtt_file(&segment.tracks[0], init.track().timescale).ok();
        assert!(!stream.push(segment.tracks).is_empty());
        served += 1;
    }
    window.end();
    assert_eq!(manifest::all(&window, Naming::default(), Time::ZERO).is_empty(), served == 0);
    served
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_damaged_init_segment(track in 0..4usize, damage in damage()) {
        let upload = UploadBody::parse(damaged(INTACT.init(track).bytes(), &damage, usize::MAX));
        let served = upload.ok().and_then(|upload| upload.init).map(|init| serve(&init, INTACT.segments_of(track)));
        prop_assert!(served == Some(3) || !damage.is_empty());
    }

    #[test]
    fn a_damaged_segment(track in 0..4usize, nth in 0..3u64, damage in damage()) {
        let segments = INTACT.segments_of(track).map(|(number, bytes)| {
            (number, if number == FIRST + nth { damaged(&bytes, &damage, 300) } else { bytes })
        });
        prop_assert!(serve(INTACT.init(track), segments) >= 2);
    }

    #[test]
    fn a_damaged_j124_stream(damage in damage()) {
        static STREAM: LazyLock<Vec<u8>> = LazyLock::new(|| INTACT.live_stream());
        let is_valid = inspect(&damaged(&STREAM, &damage, 3500)).is_ok_and(|report| report.faults.is_empty());
        prop_assert!(is_valid || !damage.is_empty());
    }

    #[test]
    fn a_damaged_mpd(damage in damage()) {
        let renditions: Vec<_> = INTACT.renditions.iter().collect();
        let mpd = manifest::announcement(&renditions, Time::from_secs(2), Naming::default(), false);
        prop_assert!(Announcement::parse(&damaged(mpd.as_bytes(), &damage, usize::MAX)).is_ok() || !damage.is_empty());
    }
}

#[test]
fn a_fragment_that_is_cut_off_at_any_byte_is_rejected() {
    let (_, whole) = INTACT.segments_of(3).next().unwrap();
    for length in 0..whole.len() {
        assert!(Segment::parse(INTACT.init(3), &whole.slice(..length)).is_err(), "{length} bytes");
    }
}

#[test]
fn an_mpd_that_is_nested_without_end_is_rejected() {
    assert!(Announcement::parse("<MPD>".repeat(50_000).as_bytes()).is_err());
}
