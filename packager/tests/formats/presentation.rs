//! A short presentation of made-up samples, packaged.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use moofcast_packager::{
    Aac, Bitrate, Chunking, Cue, Cutting, Ending, Format, Formats, Grid, Init, Name, Numbering, Output,
    Packager, Presentation, Rendition, Sample, Segment, Time, Timescale, Track, Video, j124,
};

/// The number of the 2 s segment that starts at 2026-01-01T00:00:02Z.
pub(crate) const FIRST: u64 = 883_612_801;
pub(crate) const CAPTION: &str = "Good evening";
/// 720×576 at 25 frames a second, with 64:45 pixels and BT.709 colour.
pub(crate) const AVCC: &[u8] =
    b"\x01\x42\xc0\x1e\xff\xe1\x00\x1f\x67\x42\xc0\x1e\xda\x02\xd0\x49\xbf\xf0\x04\x00\
    \x02\xd6\xa0\x20\x20\x28\x00\x00\x03\x00\x08\x00\x00\x03\x01\x90\x78\xb1\x75\x01\x00\x04\x68\xce\x0f\xc8";

pub(crate) struct Packaged {
    /// Those of the video and of the audio, as they went in.
    pub samples: [Vec<Sample>; 2],
    /// `video`, `audio`, `en` and `j124`.
    pub renditions: Vec<Rendition>,
    /// By rendition and number.
    pub segments: BTreeMap<(usize, u64), Vec<u8>>,
}

impl Packaged {
    /// `count` segments, the last with end marks.
    pub(crate) fn new(count: i64) -> Self {
        Self::at_bitrate(count, 3_000_000)
    }

    pub(crate) fn at_bitrate(count: i64, peak: u32) -> Self {
        let samples = samples(count);
        let captions = [(Name::literal("en"), "en".parse().unwrap())];
        let mut packager = Packager::new(Formats { cmaf: true, j124: true }, captions);
        let mut outputs = packager.start(presentation(peak));
        packager.show(0, Cue::new(CAPTION, Vec::new()).unwrap(), Some(Time::from_secs(3)));
        for (track, samples) in samples.iter().enumerate() {
            outputs.extend(samples.iter().flat_map(|sample| packager.push(track, sample.clone())));
        }
        outputs.extend(packager.finish(Ending::Final));

        let mut packaged = Self { samples, renditions: Vec::new(), segments: BTreeMap::new() };
        for output in outputs {
            match output {
                Output::Begin { lineup: track_set, .. } => {
                    packaged.renditions.clone_from(&track_set.renditions)
                }
                Output::Chunk { number, track, chunk } => {
                    packaged.segments.entry((track, number)).or_default().extend(chunk.bytes.concat());
                }
                Output::Close { .. } | Output::Seal { .. } => {}
            }
        }
        packaged
    }

    pub(crate) fn init(&self, rendition: usize) -> &Init {
        &self.renditions[rendition].init
    }

    pub(crate) fn segments_of(&self, rendition: usize) -> impl Iterator<Item = (u64, Bytes)> {
        let segments = self.segments.range((rendition, 0)..(rendition + 1, 0));
        segments.map(|(&(_, number), bytes)| (number, bytes.clone().into()))
    }

    /// What a J.124 terminal receives.
    pub(crate) fn live_stream(&self) -> Vec<u8> {
        let mut stream = j124::StreamWriter::live(self.init(3));
        let fragments = self.segments_of(3).map(|(_, bytes)| Segment::parse(self.init(3), &bytes).unwrap());
        fragments.flat_map(|fragment| stream.push(fragment.tracks)).flatten().collect()
    }
}

pub(crate) fn presentation(peak: u32) -> Presentation {
    let video = Track {
        timescale: Timescale::MPEG,
        language: "und".parse().unwrap(),
        bitrate: Bitrate { average: peak / 2, peak },
        format: Format::Video(Video::from_avcc(Bytes::from_static(AVCC)).unwrap()),
    };
    let audio = Track {
        timescale: Timescale::new(48_000).unwrap(),
        language: "fr".parse().unwrap(),
        bitrate: Bitrate { average: 128_000, peak: 128_000 },
        format: Format::Audio(Aac::new(Bytes::from_static(&[0x11, 0x90]), 2).unwrap()),
    };
    Presentation {
        tracks: vec![(Name::literal("video"), video), (Name::literal("audio"), audio)],
        cutting: Cutting {
            segments: Grid::every(Duration::from_secs(2)),
            chunks: Chunking::Every(Duration::from_millis(500)),
            numbering: Numbering::Grid { offset: 0 },
            from: Time::ZERO,
        },
        max_segment: Time::from_secs(2),
    }
}

/// Each has bytes and a size of its own. After a keyframe, pairs of frames are out of order.
pub(crate) fn samples(segments: i64) -> [Vec<Sample>; 2] {
    let data = |index: i64| Bytes::from(index.to_be_bytes().repeat(1 + index as usize % 3));
    let first = FIRST.cast_signed();
    let end = FIRST.cast_signed() + segments;
    let video = (first * 50..end * 50).map(|frame| Sample {
        sync: frame % 50 == 0,
        composition_offset: match frame % 50 {
            0 | 49 => 0,
            nth if nth % 2 == 1 => 3600,
            _ => -3600,
        },
        ..Sample::new(frame * 3600, 3600, data(frame))
    });
    let audio_frame = |number: i64| (number * 96_000 + 1023) / 1024;
    let audio =
        (audio_frame(first)..audio_frame(end)).map(|frame| Sample::new(frame * 1024, 1024, data(frame)));
    [video.collect(), audio.collect()]
}
