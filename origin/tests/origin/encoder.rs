//! What a sender would upload: the packager's output for made-up samples.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use moofcast_packager::j124::{CopyGuard, Rights};
use moofcast_packager::manifest::{Extension, Naming, announcement, chunked_announcement};
use moofcast_packager::{
    Aac, Chunking, Cue, Cutting, Ending, Format, Formats, Grid, Init, Name, Numbering, Output, Packager,
    Programme, Rendition, Sample, Time, Timescale, Track, Video, VideoCodec,
};

pub const TRACKS: [&str; 4] = ["video", "audio", "en", "j124"];
pub const CAPTION: &str = "Good evening";
const FRAMES_IN_SEGMENT: i64 = 50;

/// Segments last 2 s, and segment N starts at 2N s.
#[derive(Clone, Copy)]
pub struct Encoder {
    /// Fills the samples, to tell one sender's bytes from another's.
    pub mark: u8,
    pub width: u16,
    pub slate: bool,
    pub frames: i64,
    /// In milliseconds.
    pub chunk: u64,
    pub captions: bool,
    /// Whether only a segment's first frame is a keyframe, rather than all.
    pub one_keyframe: bool,
    pub ending: Ending,
    pub copy_guard: CopyGuard,
}

pub const A: Encoder = Encoder {
    mark: b'a',
    width: 640,
    slate: false,
    frames: FRAMES_IN_SEGMENT,
    chunk: 520,
    captions: true,
    one_keyframe: false,
    ending: Ending::Pause,
    copy_guard: CopyGuard::None,
};
pub const B: Encoder = Encoder { mark: b'b', ..A };
pub const LAST: Encoder = Encoder { ending: Ending::Final, ..A };

impl Encoder {
    pub fn init(self, track: &str) -> Init {
        self.package(1).0.into_iter().find(|rendition| rendition.name.as_str() == track).unwrap().init
    }

    pub fn segment(self, track: &str, number: u64) -> Bytes {
        self.package(number).1.remove(track).unwrap().into()
    }

    pub fn mpd(self, ended: bool) -> String {
        let renditions = self.package(1).0;
        let naming = Naming { init: Extension::Cmaf, ..Naming::default() };
        announcement(&renditions.iter().collect::<Vec<_>>(), Time::from_secs(2), naming, ended)
    }

    /// The MPD of a sender that streams its segments.
    pub fn chunked_mpd(self, max_segment: Time) -> String {
        chunked_announcement(
            &self.package(1).0.iter().collect::<Vec<_>>(),
            max_segment,
            Naming::default(),
            None,
        )
    }

    /// The same, with the length of its chunks.
    pub fn mpd_with_chunk_length(self) -> String {
        let chunk = Some(Duration::from_millis(self.chunk));
        chunked_announcement(
            &self.package(1).0.iter().collect::<Vec<_>>(),
            Time::from_secs(2),
            Naming::default(),
            chunk,
        )
    }

    fn package(self, number: u64) -> (Vec<Rendition>, BTreeMap<String, Vec<u8>>) {
        let captions = [(Name::literal("en"), "en".parse().unwrap())];
        let rights = Rights { copy_guard: self.copy_guard, copyright: None };
        let mut packager = Packager::new(Formats { cmaf: true, j124: true }, captions).with_rights(rights);
        let mut outputs = packager.start(self.programme());
        if self.captions {
            packager.show(0, Cue::new(CAPTION, Vec::new()).unwrap(), None);
        }
        let data = Bytes::from(vec![self.mark; 20]);
        let first = number.cast_signed() * FRAMES_IN_SEGMENT;
        for frame in first..first + self.frames {
            for (track, ticks) in [3600, 1920].into_iter().enumerate() {
                let sample = Sample::new(frame * i64::from(ticks), ticks, data.clone());
                let sync = track == 1 || frame == first || !self.one_keyframe;
                outputs.extend(packager.push(track, Sample { sync, slate: self.slate, ..sample }));
            }
        }
        outputs.extend(packager.finish(self.ending));

        let (mut renditions, mut segments) = (Vec::new(), BTreeMap::<_, Vec<u8>>::new());
        for output in outputs {
            match output {
                Output::Begin { lineup, .. } => renditions.clone_from(&lineup.renditions),
                Output::Chunk { track, chunk, .. } => {
                    segments
                        .entry(renditions[track].name.to_string())
                        .or_default()
                        .extend(chunk.bytes.concat());
                }
                Output::Close { .. } | Output::Seal { .. } => {}
            }
        }
        (renditions, segments)
    }

    fn programme(self) -> Programme {
        let video = Format::Video(Video {
            captions: Vec::new(),
            codec: VideoCodec::H264(Bytes::from_static(&[1, 0x64, 0, 0x1f, 0xff, 0xe0, 0])),
            width: self.width,
            height: 360,
            pixel_aspect: (1, 1),
            colour: None,
            frame_rate: None,
        });
        let audio = Format::Audio(Aac::new(Bytes::from_static(&[0x11, 0x90]), 2).unwrap());
        let track = |name, ticks, format| {
            let (timescale, (language, bitrate)) = (Timescale::new(ticks).unwrap(), Default::default());
            (Name::literal(name), Track { timescale, language, bitrate, format })
        };
        Programme {
            tracks: vec![track("video", 90_000, video), track("audio", 48_000, audio)],
            cutting: Cutting {
                segments: Grid::every(Duration::from_secs(2)),
                chunks: Chunking::Every(Duration::from_millis(self.chunk)),
                numbering: Numbering::Grid { offset: 0 },
                from: Time::ZERO,
            },
            max_segment: Time::from_secs(2),
        }
    }
}
