//! A packager that continues in the segments that a crash left open.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use moofcast_packager::{
    Chunking, Ending, Formats, Name, Output, Packager, Presentation, Sample, Segment, Time, TrackSet,
    UnfinishedSegments,
};

use crate::presentation::{FIRST, presentation, samples};

const VIDEO: usize = 0;
const AUDIO: usize = 1;
const TEXT: usize = 2;
const J124: usize = 3;

/// What a spool would hold. It fails on an output that comes twice or too late.
#[derive(Default)]
struct FakeSpool(BTreeMap<u64, SpooledGroup>);

struct SpooledGroup {
    start: Time,
    track_set: Arc<TrackSet>,
    tracks: Vec<(Vec<u8>, bool)>,
    end: Option<Time>,
}

impl FakeSpool {
    fn take(&mut self, outputs: Vec<Output>) {
        for output in outputs {
            if let Output::Begin { number, start, lineup: track_set } = output {
                let group = SpooledGroup { start, tracks: vec![Default::default(); 4], track_set, end: None };
                assert!(self.0.insert(number, group).is_none());
                continue;
            }
            let group = self.0.get_mut(&output.number()).filter(|group| group.end.is_none()).unwrap();
            match output {
                Output::Chunk { track, chunk, .. } => {
                    let (bytes, is_closed) = &mut group.tracks[track];
                    let chunk = chunk.bytes.concat();
                    assert!(!*is_closed);
                    assert_eq!(track == J124 || &chunk[8..12] == b"cmfs", bytes.is_empty());
                    bytes.extend(chunk);
                }
                Output::Close { track, .. } => {
                    assert!(!group.tracks[track].1);
                    group.tracks[track].1 = true;
                }
                Output::Seal { end, .. } => group.end = Some(end),
                Output::Begin { .. } => unreachable!(),
            }
        }
    }

    /// As the spool does, it forgets a number that has no video yet.
    fn unfinished(&mut self) -> UnfinishedSegments {
        self.0.retain(|_, group| !group.tracks[VIDEO].0.is_empty());
        let mut unfinished = UnfinishedSegments::default();
        for (&number, group) in self.0.iter().filter(|(_, group)| group.end.is_none()) {
            let tracks =
                group.tracks.iter().map(|(bytes, is_closed)| (Bytes::from(bytes.clone()), *is_closed));
            unfinished.push(number, group.start, group.track_set.clone(), tracks.collect());
        }
        unfinished
    }

    fn samples(&self, track: usize, of_track: usize) -> Vec<Sample> {
        let parse = |group: &SpooledGroup| {
            let bytes = group.tracks[track].0.clone().into();
            Segment::parse(&group.track_set.renditions[track].init, &bytes)
                .unwrap()
                .tracks
                .swap_remove(of_track)
        };
        self.0.values().flat_map(parse).collect()
    }

    fn next_presentation(&self) -> Presentation {
        let mut next = presentation(3_000_000);
        next.cutting.from = Time::from_secs(2 * (self.0.keys().last().unwrap() + 1).cast_signed());
        next
    }
}

fn packager() -> Packager {
    Packager::new(Formats { cmaf: true, j124: true }, [(Name::literal("en"), "en".parse().unwrap())])
}

/// Three segments' samples in the order of their arrival, with the audio 300 ms late.
fn arrivals() -> Vec<(usize, Sample)> {
    let tracks = samples(3).into_iter().enumerate();
    let mut all: Vec<_> = tracks.flat_map(|(track, all)| all.into_iter().map(move |s| (track, s))).collect();
    all.sort_by_key(|(track, sample)| if *track == VIDEO { sample.dts / 90 } else { sample.dts / 48 + 300 });
    all
}

fn crash_after(count: usize) -> FakeSpool {
    let mut packager = packager();
    let mut spool = FakeSpool::default();
    spool.take(packager.start(presentation(3_000_000)));
    for (track, sample) in arrivals().into_iter().take(count) {
        spool.take(packager.push(track, sample));
    }
    spool
}

/// Gives it slate from where each track ends, or from the next segment, to the end of the third.
fn fill(packager: &mut Packager, spool: &mut FakeSpool, next: Presentation, unfinished: UnfinishedSegments) {
    let ends = unfinished.ends();
    let from = next.cutting.from;
    let tracks = next.tracks.clone();
    spool.take(packager.resume(next, unfinished));
    for (track, sample) in arrivals() {
        let (name, description) = &tracks[track];
        if description.timescale.time(sample.dts) >= *ends.get(name).unwrap_or(&from) {
            let slate =
                Sample { slate: true, ..Sample::new(sample.dts, sample.duration, Bytes::from("slate")) };
            spool.take(packager.push(track, slate));
        }
    }
    spool.take(packager.finish(Ending::Pause));
}

fn has_no_gap(samples: &[Sample]) -> bool {
    samples.windows(2).all(|pair| pair[0].end() == pair[1].dts)
}

#[test]
fn wherever_a_crash_falls_and_whatever_the_new_chunks_each_track_is_whole_and_keeps_what_was_published() {
    let chunkings = [Chunking::Every(Duration::from_millis(500)), Chunking::Frame, Chunking::Segment];
    for (count, chunks) in (30..300).step_by(2).zip(chunkings.into_iter().cycle()) {
        let mut spool = crash_after(count);
        let unfinished = spool.unfinished();
        let before: Vec<_> = spool.0.iter().map(|(number, group)| (*number, group.tracks.clone())).collect();
        let mut next = spool.next_presentation();
        next.cutting.chunks = chunks;
        fill(&mut packager(), &mut spool, next, unfinished);

        assert!(spool.0.keys().copied().eq(FIRST..FIRST + 3), "{count}");
        for (number, tracks) in before {
            assert!(spool.0[&number].tracks.iter().zip(tracks).all(|(now, then)| now.0.starts_with(&then.0)));
        }
        for (track, seconds) in [(VIDEO, 90_000), (AUDIO, 48_000), (TEXT, 1000)] {
            let samples = spool.samples(track, 0);
            assert!(has_no_gap(&samples), "track {track} after {count}");
            assert!((samples[samples.len() - 1].end() - samples[0].dts - 6 * seconds).abs() < seconds / 40);
        }
        let mut times: Vec<i64> = spool.samples(VIDEO, 0).iter().map(Sample::pts).collect();
        times.sort_unstable();
        assert!(times.is_sorted_by(|before, next| before < next), "{count}");
        for track in [VIDEO, AUDIO] {
            assert_eq!(spool.samples(J124, track), spool.samples(track, 0), "{count}");
        }
    }
}

#[test]
fn with_other_tracks_the_open_segment_is_closed_short_and_its_audio_ends_with_its_video() {
    let mut spool = crash_after(200);
    let unfinished = spool.unfinished();
    let mut next = spool.next_presentation();
    next.tracks[VIDEO].1.bitrate.peak += 1;
    fill(&mut packager(), &mut spool, next, unfinished);

    let short = &spool.0[&(FIRST + 1)];
    let after = &spool.0[&(FIRST + 2)];
    assert_eq!(short.end.unwrap() - short.start, Time::from_millis(520));
    assert_ne!(short.track_set, after.track_set);
    let audio =
        Segment::parse(&short.track_set.renditions[AUDIO].init, &short.tracks[AUDIO].0.clone().into());
    let overhang = audio.unwrap().extent.end() - short.end.unwrap().nanos() / 1_000_000 * 48;
    assert!((0..1024).contains(&overhang), "{overhang}");
    assert_eq!(spool.samples(J124, AUDIO), spool.samples(AUDIO, 0));
}

#[test]
fn a_track_whose_last_b_frame_is_long_continues_after_that_frame() {
    let mut packager = packager();
    let mut spool = FakeSpool::default();
    let mut first = presentation(3_000_000);
    first.cutting.chunks = Chunking::Frame;
    spool.take(packager.start(first));
    let mut frames = samples(1)[VIDEO][..3].to_vec();
    frames[2].duration *= 5;
    for frame in &frames {
        spool.take(packager.push(VIDEO, frame.clone()));
    }
    let end = spool.unfinished().ends()[&Name::literal("video")];
    assert_eq!(end - spool.0[&FIRST].start, Time::from_millis(7 * 40));
}

#[test]
fn the_silence_that_closes_a_segment_follows_the_sealed_audio_but_does_not_fill_a_gap_before_it() {
    let group = &crash_after(25).0[&FIRST];
    let start = FIRST.cast_signed() * 96_000;
    for (sealed_end, first_dts) in [(start + 256, start + 256), (start - 48_000 * 3600, start + 1024)] {
        let timescale = group.track_set.renditions[AUDIO].init.track().timescale;
        let mut unfinished =
            UnfinishedSegments::after([(Name::literal("audio"), timescale.time(sealed_end))].into());
        let tracks = group.tracks.iter().map(|(bytes, is_closed)| (Bytes::from(bytes.clone()), *is_closed));
        unfinished.push(FIRST, group.start, group.track_set.clone(), tracks.collect());
        let Output::Chunk { track: AUDIO, chunk, .. } = &unfinished.close()[0] else { panic!("no silence") };
        assert_eq!(chunk.extent.start, first_dts);
    }
}
