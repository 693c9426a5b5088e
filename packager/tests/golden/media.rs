//! Made-up tracks and samples, and what the packager makes of them.

use std::time::Duration;

use bytes::Bytes;
use moofcast_packager::text::{CaptionRole, CaptionService, CaptionTrack, EmbeddedCaptions};
use moofcast_packager::{
    Aac, Bitrate, Chunk, Chunking, Cutting, DvbProfile, Ending, Format, Formats, Grid, HevcEntry, HevcWriter,
    Name, Numbering, Output, Packager, Presentation, Rendition, Sample, Time, Timescale, Track, Video,
};

/// 2026-01-01T00:00:02Z
pub(crate) const START: Time = Time::from_secs(1_767_225_602);

/// 720×576 at 25 frames a second, with 64:45 pixels and BT.709 colour.
const AVCC: &[u8] = b"\x01\x42\xc0\x1e\xff\xe1\x00\x1f\x67\x42\xc0\x1e\xda\x02\xd0\x49\xbf\xf0\x04\x00\
    \x02\xd6\xa0\x20\x20\x28\x00\x00\x03\x00\x08\x00\x00\x03\x01\x90\x78\xb1\x75\x01\x00\x04\x68\xce\x0f\xc8";
/// VPS, SPS, PPS and IDR of 64×64 in Main 10, with BT.2020 colour.
const HEVC_KEYFRAME: [&[u8]; 4] = [
    b"\x40\x01\x0c\x01\xff\xff\x02\x20\0\0\x03\0\x90\0\0\x03\0\0\x03\0\x1e\x95\x98\x09",
    b"\x42\x01\x01\x02\x20\0\0\x03\0\x90\0\0\x03\0\0\x03\0\x1e\xa0\x20\x81\x04\xd9\x65\x66\x92\
      \x4c\xaf\x01\x6a\x12\x1c\x12\x08\0\0\x03\0\x08\0\0\x03\0\xc8\x40",
    b"\x44\x01\xc1\x72\xb4\x22\x40",
    b"\x28\x01\xaf",
];
const EMPTY_HVCC: &[u8] = b"\x01\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x03\0";
const HLG_TRANSFER: u8 = 18;
const FRAME_TICKS: i64 = 3600;
const AAC_FRAME_TICKS: i64 = 1024;

pub(crate) fn h264(name: &str, peak_bitrate: u32) -> (Name, Track) {
    let mut video = Video::from_avcc(Bytes::from_static(AVCC)).unwrap();
    video.captions.push(EmbeddedCaptions { service: CaptionService::CC1, language: "en".parse().unwrap() });
    video_track(name, video, peak_bitrate)
}

/// HLG10, as DVB has it.
pub(crate) fn hevc(name: &str, entry: HevcEntry) -> (Name, Track) {
    let with_length = |unit: &&[u8]| [&(unit.len() as u32).to_be_bytes(), *unit].concat();
    let keyframe: Vec<u8> = HEVC_KEYFRAME.iter().flat_map(with_length).collect();
    let writer = HevcWriter::new((entry, DvbProfile::Of2017), EMPTY_HVCC, &keyframe, Some(HLG_TRANSFER));
    let video = Video { frame_rate: Some("25".parse().unwrap()), ..writer.unwrap().video() };
    video_track(name, video, 500_000)
}

fn video_track(name: &str, video: Video, peak: u32) -> (Name, Track) {
    let track = Track {
        timescale: Timescale::MPEG,
        language: "und".parse().unwrap(),
        bitrate: Bitrate { average: peak / 2, peak },
        format: Format::Video(video),
    };
    (Name::literal(name), track)
}

/// Stereo AAC-LC at 48 kHz.
pub(crate) fn aac(name: &str, language: &str) -> (Name, Track) {
    let track = Track {
        timescale: Timescale::new(48_000).unwrap(),
        language: language.parse().unwrap(),
        bitrate: Bitrate { average: 128_000, peak: 128_000 },
        format: Format::Audio(Aac::new(Bytes::from_static(&[0x11, 0x90]), 2).unwrap()),
    };
    (Name::literal(name), track)
}

pub(crate) fn captions(name: &str, language: &str, role: CaptionRole) -> CaptionTrack {
    let mut captions = CaptionTrack::from((Name::literal(name), language.parse().unwrap()));
    captions.role = role;
    captions
}

/// What is packaged, and how.
#[derive(Clone)]
pub(crate) struct Channel {
    pub tracks: Vec<(Name, Track)>,
    pub captions: Vec<CaptionTrack>,
    pub formats: Formats,
    pub segment_millis: u64,
    pub chunks: Chunking,
    pub numbering: Numbering,
    pub gop_frames: i64,
}

impl Channel {
    /// H.264, AAC and one caption track, in 2 s segments of 500 ms chunks.
    pub(crate) fn basic() -> Self {
        Self {
            tracks: vec![h264("video", 3_000_000), aac("audio", "fr")],
            captions: vec![captions("en", "en", CaptionRole::Caption)],
            formats: Formats { cmaf: true, j124: false },
            segment_millis: 2000,
            chunks: Chunking::Every(Duration::from_millis(500)),
            numbering: Numbering::Grid { offset: 0 },
            gop_frames: 50,
        }
    }

    pub(crate) fn presentation(&self, from: Time) -> Presentation {
        let segments = Grid::every(Duration::from_millis(self.segment_millis));
        Presentation {
            tracks: self.tracks.clone(),
            cutting: Cutting { segments, chunks: self.chunks, numbering: self.numbering, from },
            max_segment: segments.step(),
        }
    }

    /// A packager in which each caption track has two cues waiting.
    pub(crate) fn packager(&self) -> Packager {
        let cues = [
            (100, 500, r#"{"text": "Good <evening>", "spans": [{"start": 0, "end": 4, "bold": true}]}"#),
            (1000, 1500, r#"{"text": "Here is\nthe news", "place": "top", "align": "right"}"#),
        ];
        let mut packager = Packager::new(self.formats, self.captions.clone());
        for (index, captions) in self.captions.iter().enumerate() {
            for (start, duration, json) in cues {
                let cue = captions.cue(serde_json::from_str(json).unwrap(), None).unwrap();
                packager.show_at(
                    index,
                    START + Time::from_millis(start),
                    cue,
                    Some(Time::from_millis(duration)),
                );
            }
        }
        packager
    }

    /// The samples of the first `millis`, each with its track's index, in the order of their DTS.
    pub(crate) fn samples(&self, millis: i64) -> Vec<(usize, Sample)> {
        let mut samples = Vec::new();
        for (index, (_, track)) in self.tracks.iter().enumerate() {
            let duration = if track.video().is_some() { FRAME_TICKS } else { AAC_FRAME_TICKS };
            let frames = Grid::of_ticks(duration as u32, track.timescale);
            let numbers = frames.ceil(START)..frames.ceil(START + Time::from_millis(millis));
            for (nth, number) in (0..).zip(numbers) {
                let data = number.to_be_bytes().repeat(1 + (index + nth as usize) % 3);
                let mut sample = Sample::new(number * duration, duration as u32, data.into());
                if track.video().is_some() {
                    sample.sync = nth % self.gop_frames == 0;
                    sample.composition_offset = self.composition_offset(nth % self.gop_frames);
                }
                samples.push((index, sample));
            }
        }
        samples.sort_by_key(|(index, sample)| self.tracks[*index].1.timescale.time(sample.dts));
        samples
    }

    /// After the keyframe, each pair of frames is swapped, as a P-frame and a B-frame are.
    fn composition_offset(&self, index_in_gop: i64) -> i32 {
        let is_odd = index_in_gop % 2 == 1;
        if index_in_gop == 0 || (is_odd && index_in_gop == self.gop_frames - 1) {
            0
        } else if is_odd {
            FRAME_TICKS as i32
        } else {
            -FRAME_TICKS as i32
        }
    }

    /// Packages the first `millis`, and ends the presentation.
    pub(crate) fn package(&self, millis: i64) -> Packaged {
        self.package_with(self.packager(), self.samples(millis))
    }

    pub(crate) fn package_with(&self, mut packager: Packager, samples: Vec<(usize, Sample)>) -> Packaged {
        let mut outputs = packager.start(self.presentation(START));
        for (track, sample) in samples {
            outputs.extend(packager.push(track, sample));
        }
        outputs.extend(packager.finish(Ending::Final));
        Packaged { outputs }
    }
}

pub(crate) struct Packaged {
    pub outputs: Vec<Output>,
}

impl Packaged {
    pub(crate) fn renditions(&self) -> &[Rendition] {
        let Output::Begin { lineup: track_set, .. } = &self.outputs[0] else {
            panic!("the first output is not Begin")
        };
        &track_set.renditions
    }

    /// The number of the `nth` segment, counted from 0.
    pub(crate) fn number(&self, nth: u64) -> u64 {
        self.outputs[0].number() + nth
    }

    pub(crate) fn chunks(&self, track_index: usize, nth: u64) -> impl Iterator<Item = &Chunk> {
        self.outputs.iter().filter_map(move |output| match output {
            Output::Chunk { number, track, chunk }
                if *track == track_index && *number == self.number(nth) =>
            {
                Some(chunk)
            }
            _ => None,
        })
    }

    pub(crate) fn segment(&self, track: usize, nth: u64) -> Bytes {
        self.chunks(track, nth).flat_map(|chunk| chunk.bytes.concat()).collect()
    }
}
