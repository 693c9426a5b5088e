//! One presentation of copied video after another with a different reorder delay.

use bytes::Bytes;
use moofcast_packager::{
    Cutting, Ending, Formats, Language, Name, Numbering, Output, Packager, Presentation, Sample, Timescale,
};

use crate::presentation::presentation;

const FRAME: i64 = 3600;
const COPY: Numbering = Numbering::Consecutive { first: 1 };

/// Ten frames end at a DTS of `10 * FRAME`. Returns what becomes of the next presentation's first two.
fn second_presentation(numbering: Numbering, timescale: Timescale, frames: [Sample; 2]) -> Vec<Sample> {
    let mut packager = Packager::new(Formats { cmaf: true, j124: false }, Vec::<(Name, Language)>::new());
    let base = presentation(1_000_000);
    let mut next = Presentation { cutting: Cutting { numbering, ..base.cutting }, ..base };
    packager.start(next.clone());
    for index in 0..10 {
        packager.push(0, Sample { composition_offset: 3 * FRAME as i32, ..frame(index * FRAME, FRAME) });
    }
    next.tracks[0].1.timescale = timescale;
    packager.start(next);
    let mut outputs: Vec<Output> = frames.into_iter().flat_map(|frame| packager.push(0, frame)).collect();
    outputs.extend(packager.finish(Ending::Pause));
    let mut samples = Vec::new();
    for output in outputs {
        if let Output::Chunk { track: 0, chunk, .. } = output {
            samples.extend(chunk.samples.concat());
        }
    }
    samples
}

fn frame(dts: i64, duration: i64) -> Sample {
    Sample::new(dts, duration as u32, Bytes::from_static(b"frame"))
}

/// The DTS, the PTS and the duration of each.
fn times(samples: &[Sample]) -> Vec<[i64; 3]> {
    samples.iter().map(|sample| [sample.dts, sample.pts(), sample.duration.into()]).collect()
}

#[test]
fn the_first_keyframe_is_decoded_where_the_video_before_ends_and_keeps_its_pts() {
    let samples =
        second_presentation(COPY, Timescale::MPEG, [13, 15].map(|index| frame(index * FRAME, FRAME)));
    assert_eq!(times(&samples), [[10 * FRAME, 13 * FRAME, 4 * FRAME], [15 * FRAME, 15 * FRAME, FRAME]]);
}

#[test]
fn with_another_timescale_it_is_not_decoded_before_the_video_before_ends() {
    let timescale = Timescale::new(1001).unwrap();
    let samples = second_presentation(COPY, timescale, [520, 560].map(|dts| frame(dts, 40)));
    assert_eq!(times(&samples)[0], [401, 520, 159]);
}

#[test]
fn a_long_gap_stays_and_so_does_any_gap_on_the_grid() {
    for (numbering, first) in [(COPY, 21), (Numbering::Grid { offset: 0 }, 13)] {
        let frames = [first, first + 1].map(|index| frame(index * FRAME, FRAME));
        assert_eq!(second_presentation(numbering, Timescale::MPEG, frames.clone()), frames);
    }
}
