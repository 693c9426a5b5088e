//! The segmenter on made-up timestamps.

use std::time::Duration;

use bytes::Bytes;
use proptest::prelude::*;

use super::*;
use crate::media::{FrameRate, Grid};

const NEW_YEAR: Time = Time::from_secs(1_767_225_601);
const AAC_FRAME: u32 = 1024;

fn without_frame_rate(timescale: Timescale) -> TrackTiming {
    TrackTiming { timescale, frames: None, is_video: false }
}

/// An encoding channel that joins at `NEW_YEAR`. `on_chunk` gets each segment's track, number and samples.
fn encode(
    rate: FrameRate,
    segment: Duration,
    sample_rate: u32,
    length: Time,
    mut on_chunk: impl FnMut(usize, u64, &[Sample]),
) -> Grid {
    let frames = rate.grid();
    let timescale = rate.timescale();
    let sample_rate = Timescale::new(sample_rate).unwrap();
    let segments = Grid::every(segment).snapped_to(frames);
    let from = segments.time(segments.ceil(NEW_YEAR));
    let cutting =
        Cutting { segments, chunks: Chunking::Segment, numbering: Numbering::Grid { offset: 0 }, from };
    let mut segmenter = Segmenter::new(cutting, &[timescale, sample_rate].map(without_frame_rate));
    let frame_ticks = timescale.ticks(frames.step());
    let per_segment = frames.nearest(segments.step());
    let mut audio_frame = Grid::of_ticks(AAC_FRAME, sample_rate).floor(NEW_YEAR);
    let mut cuts = Vec::new();
    for frame in frames.ceil(NEW_YEAR)..frames.ceil(NEW_YEAR + length) {
        let video_frame = Sample::new(frame * frame_ticks, frame_ticks as u32, Bytes::new());
        // Audio runs ahead, so that it has to wait at each boundary.
        let audio_until = sample_rate.ticks(frames.time(frame) + Time::from_millis(100));
        while audio_frame * i64::from(AAC_FRAME) < audio_until {
            segmenter.push(
                1,
                Sample::new(audio_frame * i64::from(AAC_FRAME), AAC_FRAME, Bytes::new()),
                &mut cuts,
            );
            audio_frame += 1;
        }
        segmenter.push(0, Sample { sync: frame % per_segment == 0, ..video_frame }, &mut cuts);
        for cut in cuts.drain(..) {
            if let Cut::Chunk { number, track, samples, .. } = cut {
                on_chunk(track, number, &samples);
            }
        }
    }
    segments
}

#[test]
fn the_test_vectors_of_epoch_locking_hold() {
    let vectors = [
        ("25", 2000, 883_612_801, 159_050_304_180_000, 84_826_828_896_256, [94, 94, 93, 94]),
        ("25", 1920, 920_430_001, 159_050_304_172_800, 84_826_828_892_160, [90, 90, 90, 90]),
        ("29.97", 2000, 882_730_071, 159_050_304_192_780, 84_826_828_903_424, [94, 94, 93, 94]),
    ];
    for (rate, millis, first, video_time, audio_time, audio_frames) in vectors {
        let mut tracks = [Vec::new(), Vec::new()];
        encode(
            rate.parse().unwrap(),
            Duration::from_millis(millis),
            48000,
            Time::from_secs(10),
            |track, number, samples| {
                tracks[track].push((number, samples[0].dts, samples.len()));
            },
        );
        let [video, audio] = tracks;
        assert_eq!((video[0].0, video[0].1), (first, video_time));
        assert_eq!((audio[0].0, audio[0].1), (first, audio_time));
        assert_eq!(audio.iter().map(|segment| segment.2).collect::<Vec<_>>(), audio_frames);
    }
}

#[test]
fn after_a_day_no_boundary_is_off_the_grid() {
    std::thread::scope(|scope| {
        for (rate, sample_rate) in
            ["23.976", "25", "29.97", "50", "59.94"].into_iter().flat_map(|r| [(r, 44100), (r, 48000)])
        {
            scope.spawn(move || {
                let rate: FrameRate = rate.parse().unwrap();
                let millis = if rate.fraction().1 == 1 { 2000 } else { 2002 };
                let mut counts = [0, 0];
                encode(
                    rate,
                    Duration::from_secs(2),
                    sample_rate,
                    Time::from_secs(86_400),
                    |track, number, samples| {
                        let ticks_per_second = [rate.timescale().get(), sample_rate][track];
                        let late = i128::from(samples[0].dts) * 1000
                            - i128::from(number) * millis * i128::from(ticks_per_second);
                        assert!(
                            (0..[1, i128::from(AAC_FRAME) * 1000][track]).contains(&late),
                            "{rate} fps, {sample_rate} Hz"
                        );
                        counts[track] += 1;
                    },
                );
                assert!(counts.iter().all(|&count| count >= 86_400_000 / millis - 2), "{counts:?}");
            });
        }
    });
}

/// Video with uneven frames, GOPs of any length and B-frames, as a copied source has.
fn any_video() -> impl Strategy<Value = Vec<Sample>> {
    prop::collection::vec((1500..6000u32, prop::bool::weighted(0.04), 0..3i32), 1..600).prop_map(|frames| {
        let mut dts = 0;
        let samples = frames.into_iter().enumerate().map(|(index, (duration, sync, delay))| {
            let sample = Sample::new(dts, duration, Bytes::from(index.to_string()));
            dts = sample.end();
            Sample { sync: sync || index == 0, composition_offset: delay * 700, ..sample }
        });
        samples.collect()
    })
}

fn any_chunking() -> impl Strategy<Value = Chunking> {
    let every = (20..1500u64).prop_map(|millis| Chunking::Every(Duration::from_millis(millis)));
    prop_oneof![Just(Chunking::Frame), Just(Chunking::Segment), every]
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn each_sample_comes_out_once_in_order_in_segments_that_start_at_sync_samples(
        video in any_video(),
        chunks in any_chunking(),
        segment in 500..4000u64,
        audio_lead in -3000..3000i64,
    ) {
        let timescales = [Timescale::MPEG, Timescale::new(44100).unwrap()];
        let end = timescales[1].ticks(timescales[0].time(video[video.len() - 1].end()));
        let audio = (0..=end / 1024).map(|n| Sample::new(n * 1024, 1024, Bytes::from(n.to_string())));
        let sent = [video, audio.collect()];
        let mut arrivals: Vec<(usize, &Sample)> = (0..2).flat_map(|t| sent[t].iter().map(move |s| (t, s))).collect();
        arrivals.sort_by_key(|&(t, sample)| timescales[t].time(sample.dts) - Time::from_millis(audio_lead * t as i64));

        let segments = Grid::every(Duration::from_millis(segment));
        let numbering = Numbering::Consecutive { first: 7 };
        let mut segmenter = Segmenter::new(Cutting { segments, chunks, numbering, from: Time::ZERO }, &timescales.map(without_frame_rate));
        let mut cuts = Vec::new();
        for (track, sample) in arrivals {
            segmenter.push(track, sample.clone(), &mut cuts);
        }
        segmenter.finish(&mut cuts);

        let mut received = [Vec::new(), Vec::new()];
        let mut open = [None, None];
        let mut starts = Vec::new();
        let mut sealed = 0;
        for cut in cuts {
            match cut {
                Cut::Begin { number, start } => {
                    prop_assert_eq!(number, 7 + starts.len() as u64);
                    starts.push(start);
                }
                Cut::Chunk { number, track, starts_segment, samples } => {
                    prop_assert!(number >= 7 + sealed);
                    prop_assert_eq!(open[track].replace(number), (!starts_segment).then_some(number));
                    prop_assert!(!starts_segment || samples[0].sync);
                    if starts_segment && number > 7 {
                        let late = timescales[track].time(samples[0].pts()) - starts[number as usize - 7];
                        prop_assert!(late >= Time::ZERO && late < timescales[1].time(1024));
                    }
                    received[track].extend(samples);
                }
                Cut::Close { number, track } => prop_assert_eq!(open[track].take(), Some(number)),
                Cut::Seal { number } => {
                    prop_assert!(number == 7 + sealed && !open.contains(&Some(number)));
                    sealed += 1;
                }
            }
        }
        // What was sent has no gap, so neither has this.
        prop_assert_eq!(&received, &sent);
        prop_assert_eq!(sealed, starts.len() as u64);

        let mut expected: Vec<Time> = sent[0].iter().filter(|s| s.sync).map(|s| timescales[0].time(s.pts())).collect();
        expected.dedup_by_key(|start| segments.floor(*start));
        prop_assert_eq!(starts, expected);
    }
}

#[test]
fn a_track_that_stops_does_not_keep_segments_open_for_ever() {
    let cutting = Cutting {
        segments: Grid::every(Duration::from_secs(1)),
        chunks: Chunking::Segment,
        numbering: Numbering::Grid { offset: 0 },
        from: Time::ZERO,
    };
    let mut segmenter = Segmenter::new(cutting, &[without_frame_rate(Timescale::MILLIS); 2]);
    let mut cuts = Vec::new();
    for second in 0..100 {
        segmenter.push(0, Sample::new(second * 1000, 1000, Bytes::new()), &mut cuts);
    }
    assert_eq!(
        cuts.iter().filter(|cut| matches!(cut, Cut::Seal { .. })).count(),
        100 - MAX_UNSEALED_SEGMENTS
    );
}

#[test]
fn a_start_between_two_ticks_keeps_the_sample_that_was_rounded_down_to_it() {
    let from = Timescale::MPEG.time(3600) + Time::from_nanos(5000);
    let segments = Grid::every(Duration::from_secs(2));
    let numbering = Numbering::Consecutive { first: 7 };
    let mut segmenter = Segmenter::new(
        Cutting { segments, chunks: Chunking::Frame, numbering, from },
        &[without_frame_rate(Timescale::MPEG)],
    );
    let mut cuts = Vec::new();
    for dts in [3599, 3600] {
        segmenter.push(0, Sample::new(dts, 1, bytes::Bytes::new()), &mut cuts);
    }
    assert_eq!(cuts[0], Cut::Begin { number: 7, start: Timescale::MPEG.time(3600) });
}

/// Cuts video with these PTS, and 48 kHz audio, into chunks of about 200 ms. Returns each track's
/// segments, as their chunks.
fn chunks_of(rate: FrameRate, times: &[i64]) -> [Vec<Vec<Vec<Sample>>>; 2] {
    let audio = Timescale::new(48000).unwrap();
    let tracks = [
        TrackTiming { timescale: rate.timescale(), frames: Some(rate.grid()), is_video: true },
        TrackTiming { timescale: audio, frames: Some(Grid::of_ticks(AAC_FRAME, audio)), is_video: false },
    ];
    let cutting = Cutting {
        segments: Grid::every(Duration::from_secs(2)).snapped_to(rate.grid()),
        chunks: Chunking::Every(Duration::from_millis(200)),
        numbering: Numbering::Consecutive { first: 0 },
        from: Time::ZERO,
    };
    let mut segmenter = Segmenter::new(cutting, &tracks);
    let mut cuts = Vec::new();
    for (index, pair) in times.windows(2).enumerate() {
        let sample = Sample::new(pair[0], (pair[1] - pair[0]) as u32, Bytes::new());
        segmenter.push(0, Sample { sync: index % 37 == 0, ..sample }, &mut cuts);
    }
    for frame in 0..audio.ticks(rate.timescale().time(times[times.len() - 1])) / 1024 {
        segmenter.push(1, Sample::new(frame * 1024, AAC_FRAME, Bytes::new()), &mut cuts);
    }
    segmenter.finish(&mut cuts);
    let mut segments = [Vec::new(), Vec::new()];
    for cut in cuts {
        if let Cut::Chunk { track, starts_segment, samples, .. } = cut {
            if starts_segment {
                segments[track].push(Vec::new());
            }
            segments[track].last_mut().unwrap().push(samples);
        }
    }
    segments
}

fn all_but_the_last(segments: &[Vec<Vec<Sample>>]) -> impl Iterator<Item = &Vec<Sample>> {
    segments.iter().flat_map(|chunks| &chunks[..chunks.len() - 1])
}

#[test]
fn chunks_are_a_constant_whole_number_of_frames_and_audio_is_never_longer_than_video() {
    for (rate, frames) in [("23.976", [5, 9]), ("25", [5, 9]), ("29.97", [6, 9]), ("12", [2, 7])] {
        let rate: FrameRate = rate.parse().unwrap();
        let times: Vec<i64> = (0..500).map(|frame| rate.timescale().ticks(rate.grid().time(frame))).collect();
        for (segments, frames) in chunks_of(rate, &times).iter().zip(frames) {
            assert!(all_but_the_last(segments).count() > 50);
            assert!(all_but_the_last(segments).all(|chunk| chunk.len() == frames), "{rate}");
        }
    }
}

#[test]
fn a_missing_frame_changes_no_pts_and_makes_no_chunk_longer_or_shorter() {
    let rate: FrameRate = "23.976".parse().unwrap();
    for missing in 1..100 {
        let times: Vec<i64> = (0..200).filter(|&frame| frame != missing).map(|frame| frame * 5005).collect();
        let [video, _] = chunks_of(rate, &times);
        let length = |chunk: &Vec<Sample>| chunk.iter().map(|sample| sample.duration).sum::<u32>();
        assert!(all_but_the_last(&video).all(|chunk| length(chunk) == 5 * 5005), "{missing}");
        assert!(video.iter().flatten().all(|chunk| length(chunk) <= 5 * 5005), "{missing}");
        let samples: Vec<&Sample> = video.iter().flatten().flatten().collect();
        assert!(samples.windows(2).all(|pair| pair[0].end() == pair[1].dts));
        assert!(samples.iter().map(|sample| sample.pts()).eq(times[..198].iter().copied()));
    }
}

#[test]
fn timestamps_in_milliseconds_are_left_as_they_are() {
    let rate: FrameRate = "29.97".parse().unwrap();
    let times: Vec<i64> = (0..500).map(|frame| frame * 1001 / 30 * 90).collect();
    let [video, _] = chunks_of(rate, &times);
    assert!(all_but_the_last(&video).all(|chunk| chunk.len() == 6));
    assert!(video.iter().flatten().flatten().all(|sample| sample.composition_offset == 0));
}

/// Eight seconds of 25 fps video and of audio that runs 100 ms ahead, in 2 s segments numbered from 100.
/// One second in, the boundary nearest to `move_to` is moved. The encoder obeys a schedule of its own,
/// and also has a keyframe at each grid time. Returns each track's segments as number and first PTS.
fn segments_with_moved_boundary(move_to: Option<Time>) -> [Vec<(u64, Time)>; 2] {
    let grid = Grid::every(Duration::from_secs(2));
    let cutting = Cutting {
        segments: grid,
        chunks: Chunking::Every(Duration::from_millis(200)),
        numbering: Numbering::Grid { offset: 100 },
        from: Time::ZERO,
    };
    let mut segmenter = Segmenter::new(cutting, &[without_frame_rate(Timescale::MILLIS); 2]);
    let mut encoder_schedule = SegmentSchedule::new(grid);
    let mut cuts = Vec::new();
    let mut audio_pts = 0;
    for pts in (0..8000).step_by(40) {
        let time = Time::from_millis(pts);
        if pts == 1000
            && let Some(to) = move_to
        {
            encoder_schedule.move_boundary(to, time).unwrap();
            segmenter.move_boundary(to).unwrap();
        }
        while audio_pts < (pts + 100).min(8000) {
            segmenter.push(1, Sample::new(audio_pts, 25, Bytes::new()), &mut cuts);
            audio_pts += 25;
        }
        let sync = encoder_schedule.is_boundary(time) || pts % 2000 == 0;
        segmenter.push(0, Sample { sync, ..Sample::new(pts, 40, Bytes::new()) }, &mut cuts);
    }
    segmenter.finish(&mut cuts);

    let mut segments = [Vec::new(), Vec::new()];
    for cut in cuts {
        if let Cut::Chunk { number, track, starts_segment: true, samples } = cut {
            segments[track].push((number, Time::from_millis(samples[0].pts())));
        }
    }
    segments
}

fn numbered_from_100(starts: [i64; 4]) -> Vec<(u64, Time)> {
    (100..).zip(starts.map(Time::from_millis)).collect()
}

#[test]
fn without_a_move_segments_start_on_the_grid() {
    let on_grid = numbered_from_100([0, 2000, 4000, 6000]);
    assert_eq!(segments_with_moved_boundary(None), [on_grid.clone(), on_grid]);
}

#[test]
fn a_boundary_moves_earlier_or_later_and_audio_follows_and_the_numbers_stay() {
    for (move_to, video, audio) in [
        (1360, [0, 1360, 4000, 6000], [0, 1375, 4000, 6000]),
        (2640, [0, 2640, 4000, 6000], [0, 2650, 4000, 6000]),
        (3040, [0, 2000, 3040, 6000], [0, 2000, 3050, 6000]),
        (4960, [0, 2000, 4960, 6000], [0, 2000, 4975, 6000]),
    ] {
        let segments = segments_with_moved_boundary(Some(Time::from_millis(move_to)));
        assert_eq!(segments, [video, audio].map(numbered_from_100), "{move_to}");
    }
}

#[test]
fn a_boundary_cannot_move_to_where_audio_has_already_gone() {
    let cutting = Cutting {
        segments: Grid::every(Duration::from_secs(2)),
        chunks: Chunking::Frame,
        numbering: Numbering::Grid { offset: 0 },
        from: Time::ZERO,
    };
    let mut segmenter = Segmenter::new(cutting, &[without_frame_rate(Timescale::MILLIS); 2]);
    let mut cuts = Vec::new();
    segmenter.push(0, Sample::new(0, 40, Bytes::new()), &mut cuts);
    segmenter.push(1, Sample::new(1500, 25, Bytes::new()), &mut cuts);
    let error = segmenter.move_boundary(Time::from_millis(1480)).unwrap_err();
    assert!(matches!(error, MoveBoundaryError::TooLate { .. }), "{error}");

    // Audio that comes after a move, and before the next frame of video, waits at the new boundary.
    segmenter.move_boundary(Time::from_millis(1520)).unwrap();
    cuts.clear();
    segmenter.push(1, Sample::new(1525, 25, Bytes::new()), &mut cuts);
    assert_eq!(cuts, []);
}
