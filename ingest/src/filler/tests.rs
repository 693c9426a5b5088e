//! The filler for an absence, at a frame rate whose segments are not whole seconds.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use moofcast_packager::{
    Aac, Bitrate, Format, FrameRate, Grid, Language, Name, Sample, Time, Track, Video, VideoCodec,
};

use super::*;

const VIDEO: usize = 0;
const AUDIO: usize = 1;
const WINDOW: Time = Time::from_secs(60);
/// Ticks of a frame at 23.976 fps.
const FRAME: i64 = 5005;
/// A segment of 2026.
const FIRST: i64 = 882_730_071;

fn rate() -> FrameRate {
    "23.976".parse().unwrap()
}

fn segments() -> Grid {
    Grid::every(Duration::from_secs(2)).snapped_to(rate().grid())
}

fn frame_time(frame: i64) -> Time {
    rate().grid().time(FIRST * 48 + frame)
}

fn tracks() -> Vec<(Name, Track)> {
    let video = Video {
        codec: VideoCodec::H264(Bytes::new()),
        width: 320,
        height: 180,
        pixel_aspect: (1, 1),
        colour: None,
        frame_rate: Some(rate()),
        captions: Vec::new(),
    };
    let aac = Aac::new(Bytes::from_static(&[0x11, 0x90]), 2).unwrap();
    let track = |timescale, format| Track {
        timescale,
        language: Language::default(),
        bitrate: Bitrate::default(),
        format,
    };
    vec![
        (Name::literal("video"), track(rate().timescale(), Format::Video(video))),
        (Name::literal("audio"), track(aac.sample_rate, Format::Audio(aac))),
    ]
}

/// I P B B, and so on, for 19 frames. Each sample's data is its index in the clip.
fn clips() -> Clips {
    let samples = (0..19).map(|index| Sample {
        sync: index == 0,
        composition_offset: if index == 0 { 0 } else { [-1, 2, -1][index as usize % 3] * FRAME as i32 },
        ..Sample::new(index * FRAME, FRAME as u32, vec![index as u8].into())
    });
    let (name, track) = tracks().remove(VIDEO);
    [(name, Clip { track, samples: samples.collect() })].into()
}

fn fill(absence: &Absence) -> [Vec<Sample>; 2] {
    let mut filler = absence.filler(&tracks()).unwrap();
    let mut samples = [Vec::new(), Vec::new()];
    while let Some((track, sample)) = filler.next_before(Time::MAX) {
        samples[track].push(sample);
    }
    samples
}

#[test]
fn each_frame_from_a_crash_to_the_encoders_start_is_shown_once_with_a_keyframe_at_each_boundary() {
    for (crash, start) in (1..48).zip((40..400).step_by(7)) {
        let audio_end = Grid::of_ticks(1024, tracks()[AUDIO].1.timescale).ceil(frame_time(crash)) - 9;
        let ends = [frame_time(crash), tracks()[AUDIO].1.timescale.time(audio_end * 1024)];
        let ends = tracks().into_iter().map(|(name, _)| name).zip(ends).collect();
        let span = segments().time(FIRST + 1)..frame_time(start);
        let [video, audio] = fill(&Absence::new(segments(), span, WINDOW, ends, clips()));

        let frames: Vec<i64> = (crash..start).map(|frame| (FIRST * 48 + frame) * FRAME).collect();
        assert_eq!(video.iter().map(|sample| sample.dts).collect::<Vec<_>>(), frames);
        let mut shown: Vec<i64> = video.iter().map(Sample::pts).collect();
        shown.sort_unstable();
        assert_eq!(shown, frames);
        assert!(video[0].sync && video.iter().all(|s| s.slate && (s.sync || s.dts % (48 * FRAME) != 0)));
        assert!(video.windows(2).all(|pair| pair[1].sync || pair[1].data[0] == pair[0].data[0] + 1));

        assert!(audio.iter().map(|sample| sample.dts).eq((audio_end..).map(|n| n * 1024).take(audio.len())));
        let overhang = tracks()[AUDIO].1.timescale.time(audio[audio.len() - 1].end()) - frame_time(start);
        assert!(overhang >= Time::ZERO && overhang < Time::from_millis(22), "{overhang:?}");
    }
}

#[test]
fn of_an_absence_longer_than_the_window_only_the_last_window_is_filled() {
    let ends = [(Name::literal("video"), frame_time(10))].into();
    let span = segments().time(FIRST + 1)..frame_time(48 * 1000 + 5);
    let absence = Absence::new(segments(), span, WINDOW, ends, clips());
    assert_eq!(absence.first_boundary, segments().time(FIRST + 970));
    assert_eq!(fill(&absence)[VIDEO].len(), 30 * 48 + 5);
}

#[test]
fn a_clip_with_another_init_segment_is_not_used() {
    let mut tracks = tracks();
    tracks[VIDEO].1.bitrate.peak = 1;
    let absence = Absence::new(segments(), frame_time(0)..frame_time(99), WINDOW, BTreeMap::new(), clips());
    assert!(absence.filler(&tracks).is_none());
}
