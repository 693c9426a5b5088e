//! Frame pacing and keyframe placement, with the fake payload.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use moofcast_packager::{FrameRate, Name, Time};

use super::fake::{FakePayload, Recording, live_setup, renditions};
use super::keyframe_requests::KeyframeRequests;
use super::run::Ladder;
use super::run_start::RunStart;
use crate::input::Probe;
use crate::media::{ChannelFormat, Frame, Stream, VideoFormat};
use crate::plan::{AudioCodec, Renditions, VideoCodec, VideoSpec};

/// A segment boundary. The tests' times are milliseconds after it.
const START: Time = Time::from_secs(1_767_268_800);

fn at(millis: i64) -> Time {
    START + Time::from_millis(millis)
}

fn video_frame(stream: Stream, fps: u32, number: i64, pts: Time) -> Frame<FakePayload> {
    let rate = FrameRate::new(fps, 1).unwrap();
    let payload = FakePayload {
        label: 'M',
        number: number as u8,
        format: VideoFormat { rate, ..VideoFormat::default() },
    };
    Frame {
        stream,
        pts,
        dts: pts,
        duration: rate.grid().step(),
        exact_duration: None,
        is_keyframe: true,
        payload,
    }
}

struct TestLadder {
    ladder: Ladder<FakePayload>,
    keyframe_requests: KeyframeRequests,
    recording: Recording,
}

impl TestLadder {
    /// A channel at 25 fps without audio. `video` has the settings of each rendition.
    fn new(video: Vec<VideoSpec>) -> Self {
        let (setup, recording) =
            live_setup(Renditions { video, ..renditions(VideoCodec::H264, AudioCodec::Aac) });
        let format = ChannelFormat { video: Some(VideoFormat::default()), audio: BTreeMap::new() };
        let mut probe = Probe::new(BTreeSet::new());
        probe.set_example(Stream::CodedVideo, video_frame(Stream::CodedVideo, 25, 0, START).payload);
        let ladder = Ladder::new(&setup, &format, &probe, RunStart::at(START)).unwrap();
        Self { ladder, keyframe_requests: setup.live.unwrap().keyframe_requests, recording }
    }

    fn with_one_rendition() -> Self {
        Self::new(vec![encoded("video", 25)])
    }

    fn push(&mut self, frame: Frame<FakePayload>) {
        self.ladder.push(&frame).unwrap();
        self.recording.update();
    }

    /// These frames of a steady source.
    fn play(&mut self, fps: u32, numbers: Range<i64>) {
        for number in numbers {
            let pts = START + Time::from_secs(number).scaled(1, fps.into());
            self.push(video_frame(Stream::RawVideo, fps, number, pts));
        }
    }

    /// Frames of a source at 25 fps, numbered from 0, with these timestamps.
    fn play_at(&mut self, millis: &[i64]) {
        for (number, &millis) in (0..).zip(millis) {
            self.push(video_frame(Stream::RawVideo, 25, number, at(millis)));
        }
    }

    /// The number of the frame in each slot.
    fn slots(&self) -> Vec<u8> {
        self.recording.assert_unbroken();
        self.recording.samples("video").iter().map(|sample| sample.number).collect()
    }

    fn repeats_and_drops(&self) -> [u64; 2] {
        ["picture_repeated", "picture_dropped"].map(|kind| self.recording.repairs(kind))
    }
}

fn encoded(name: &'static str, fps: u32) -> VideoSpec {
    VideoSpec {
        name: Name::literal(name),
        frame_rate: FrameRate::new(fps, 1),
        ..VideoSpec::like_source(VideoCodec::H264)
    }
}

#[test]
fn a_lost_frame_is_replaced_by_a_repeat_of_the_one_before() {
    let mut test = TestLadder::with_one_rendition();
    test.play_at(&[0, 40, 160, 200]);
    assert_eq!(test.slots(), [0, 1, 1, 1, 2, 3]);
    assert_eq!(test.repeats_and_drops(), [2, 0]);
}

#[test]
fn a_frame_whose_slot_has_passed_is_dropped() {
    let mut test = TestLadder::with_one_rendition();
    test.play_at(&[0, 40, 45, 80]);
    assert_eq!(test.slots(), [0, 1, 3]);
    assert_eq!(test.repeats_and_drops(), [0, 1]);
}

#[test]
fn jitter_of_just_over_half_a_frame_repeats_and_drops_nothing() {
    let mut test = TestLadder::with_one_rendition();
    test.play_at(&[0, 62, 80, 98, 160]);
    assert_eq!(test.slots(), [0, 1, 2, 3, 4]);
}

#[test]
fn another_frame_rate_is_converted_and_that_is_no_repair() {
    let mut faster = TestLadder::with_one_rendition();
    faster.play(50, 0..9);
    assert_eq!(faster.slots(), [0, 2, 4, 6, 8]);
    let mut slower = TestLadder::with_one_rendition();
    slower.play(10, 0..4);
    assert_eq!(slower.slots(), [0, 0, 1, 1, 1, 2, 2, 3]);
    assert_eq!([faster.repeats_and_drops(), slower.repeats_and_drops()], [[0, 0]; 2]);
}

#[test]
fn a_first_frame_that_is_late_also_covers_the_start_of_the_run() {
    let mut test = TestLadder::with_one_rendition();
    test.play_at(&[120, 160]);
    assert_eq!(test.slots(), [0, 0, 0, 0, 1]);
    assert_eq!(test.recording.samples("video")[0].dts, START);
    assert_eq!(test.repeats_and_drops(), [0, 0]);
}

#[test]
fn the_slate_fills_whole_slots_and_a_source_follows_it_without_a_repair() {
    let mut test = TestLadder::with_one_rendition();
    test.ladder.fill_with_slate(at(190)).unwrap();
    test.play(25, 2..6);
    assert_eq!(test.slots(), [0, 0, 0, 0, 4, 5]);
    assert_eq!(test.recording.slate_marks("video"), [true, false]);
    assert_eq!(test.repeats_and_drops(), [0, 0]);
}

#[test]
fn all_renditions_have_a_keyframe_at_each_segment_boundary_and_no_other() {
    let mut test = TestLadder::new(vec![encoded("video", 25), encoded("fast", 50)]);
    test.play(50, 0..350);
    for track in ["video", "fast"] {
        assert_eq!(test.recording.keyframes(track), [0, 2000, 4000, 6000].map(at), "{track}");
    }
}

#[test]
fn a_moved_boundary_moves_the_keyframe_in_all_renditions() {
    for moved_to in [3400, 4600] {
        let mut test = TestLadder::new(vec![encoded("video", 25), encoded("fast", 50)]);
        test.play(50, 0..120);
        test.ladder.schedule_mut().move_boundary(at(moved_to), at(2400)).unwrap();
        test.play(50, 120..350);
        for track in ["video", "fast"] {
            assert_eq!(test.recording.keyframes(track), [0, 2000, moved_to, 6000].map(at), "{track}");
        }
    }
}

#[test]
fn a_boundary_that_is_moved_between_two_frames_gets_a_keyframe_at_the_second() {
    let mut test = TestLadder::new(vec![encoded("video", 25), encoded("fast", 50)]);
    test.ladder.schedule_mut().move_boundary(at(2420), START).unwrap();
    test.play(50, 0..150);
    assert_eq!(test.recording.keyframes("fast"), [0, 2420].map(at));
    assert_eq!(test.recording.keyframes("video"), [0, 2440].map(at));
}

#[test]
fn the_slate_that_finishes_a_segment_ends_at_the_moved_boundary() {
    let mut test = TestLadder::with_one_rendition();
    test.ladder.schedule_mut().move_boundary(at(2400), START).unwrap();
    test.play(25, 0..10);
    test.ladder.fill_segment_with_slate().unwrap();
    test.recording.update();
    assert_eq!(test.recording.end("video"), at(2400));
}

#[test]
fn a_requested_keyframe_comes_at_the_next_frame_and_leaves_the_boundaries_alone() {
    let mut test = TestLadder::with_one_rendition();
    test.play(25, 0..11);
    assert!(test.keyframe_requests.request(&Name::literal("video")));
    test.play(25, 11..60);
    assert_eq!(test.recording.keyframes("video"), [0, 440, 2000].map(at));
}

#[test]
fn with_temporal_layers_a_requested_keyframe_waits_for_the_base_layer() {
    let mut spec = encoded("video", 50);
    spec.hevc.half_rate = Some(Name::literal("half"));
    let mut test = TestLadder::new(vec![spec]);
    test.play(50, 0..11);
    assert!(test.keyframe_requests.request(&Name::literal("half")));
    test.play(50, 11..110);
    assert_eq!(test.recording.keyframes("video"), [0, 240, 2000].map(at));
}

#[test]
fn beside_a_copy_keyframes_are_the_sources_even_where_one_decodes_to_no_frame() {
    let mut test = TestLadder::new(vec![encoded("small", 25), VideoSpec::like_source(VideoCodec::Copy)]);
    for number in 0..60 {
        let pts = at(40 * number);
        test.push(Frame {
            is_keyframe: number % 17 == 0,
            ..video_frame(Stream::CodedVideo, 25, number, pts)
        });
        if number != 34 {
            test.push(video_frame(Stream::RawVideo, 25, number, pts));
        }
    }
    test.recording.assert_unbroken();
    assert!(test.recording.runs[0].is_copy);
    for track in ["video", "small"] {
        assert_eq!(test.recording.keyframes(track), [0, 680, 1360, 2040].map(at), "{track}");
    }
}
