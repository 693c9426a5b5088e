//! What a sender would upload: the packager's output for made-up samples.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use moofcast_packager::j124::{CopyGuard, Rights};
use moofcast_packager::manifest::{Extension, Naming, announcement, chunked_announcement};
use moofcast_packager::{
    Aac, Bitrate, Chunking, Cue, Cutting, Ending, Format, Formats, Grid, Init, Language, Name, Numbering,
    Output, Packager, Presentation, Rendition, Sample, Time, Timescale, Track, Video, VideoCodec,
};

pub(crate) const TRACKS: [&str; 4] = ["video", "audio", "en", "j124"];
pub(crate) const CAPTION: &str = "Good evening";
const FRAMES_IN_SEGMENT: i64 = 50;
/// 40 ms in the timescales of the video and of the audio.
const FRAME_TICKS: [u32; 2] = [3600, 1920];
const AUDIO: usize = 1;

/// Segments last 2 s, and segment N starts at 2N s.
#[derive(Clone, Copy)]
pub(crate) struct Encoder {
    /// Fills the samples, to tell one sender's bytes from another's.
    pub fill_byte: u8,
    pub width: u16,
    pub slate: bool,
    pub frames: i64,
    pub chunk_millis: u64,
    pub captions: bool,
    /// Whether only a segment's first frame is a keyframe, rather than all.
    pub one_keyframe: bool,
    pub ending: Ending,
    pub copy_guard: CopyGuard,
}

pub(crate) const A: Encoder = Encoder {
    fill_byte: b'a',
    width: 640,
    slate: false,
    frames: FRAMES_IN_SEGMENT,
    chunk_millis: 520,
    captions: true,
    one_keyframe: false,
    ending: Ending::Pause,
    copy_guard: CopyGuard::None,
};
/// The other sender of a redundant pair.
pub(crate) const B: Encoder = Encoder { fill_byte: b'b', ..A };
/// Its segments carry the end-of-stream mark.
pub(crate) const LAST: Encoder = Encoder { ending: Ending::Final, ..A };

/// The init segment of each track, and its segment with one number.
struct Packaged {
    renditions: Vec<Rendition>,
    segments: BTreeMap<String, Vec<u8>>,
}

impl Encoder {
    pub(crate) fn init(self, track: &str) -> Init {
        self.renditions().into_iter().find(|rendition| rendition.name.as_str() == track).unwrap().init
    }

    pub(crate) fn segment(self, track: &str, number: u64) -> Bytes {
        self.package(number).segments.remove(track).unwrap().into()
    }

    pub(crate) fn mpd(self) -> String {
        self.announce(false)
    }

    /// The MPD that ends the presentation.
    pub(crate) fn static_mpd(self) -> String {
        self.announce(true)
    }

    /// The MPD of a sender that streams its segments.
    pub(crate) fn chunked_mpd(self, max_segment: Time) -> String {
        self.announce_chunked(max_segment, None)
    }

    /// The same, with the duration of its chunks.
    pub(crate) fn mpd_with_chunk_duration(self) -> String {
        self.announce_chunked(Time::from_secs(2), Some(Duration::from_millis(self.chunk_millis)))
    }

    fn announce(self, ended: bool) -> String {
        let naming = Naming { init: Extension::Cmaf, ..Naming::default() };
        announcement(&Vec::from_iter(&self.renditions()), Time::from_secs(2), naming, ended)
    }

    fn announce_chunked(self, max_segment: Time, chunk: Option<Duration>) -> String {
        chunked_announcement(&Vec::from_iter(&self.renditions()), max_segment, Naming::default(), chunk)
    }

    fn renditions(self) -> Vec<Rendition> {
        self.package(1).renditions
    }

    fn package(self, number: u64) -> Packaged {
        let captions = [(Name::literal("en"), "en".parse().unwrap())];
        let rights = Rights { copy_guard: self.copy_guard, copyright: None };
        let mut packager = Packager::new(Formats { cmaf: true, j124: true }, captions).with_rights(rights);
        let mut outputs = packager.start(self.presentation());
        if self.captions {
            packager.show(0, Cue::new(CAPTION, Vec::new()).unwrap(), None);
        }
        let data = Bytes::from(vec![self.fill_byte; 20]);
        let first = number.cast_signed() * FRAMES_IN_SEGMENT;
        for frame in first..first + self.frames {
            for (track, ticks) in FRAME_TICKS.into_iter().enumerate() {
                let sample = Sample::new(frame * i64::from(ticks), ticks, data.clone());
                let sync = track == AUDIO || frame == first || !self.one_keyframe;
                outputs.extend(packager.push(track, Sample { sync, slate: self.slate, ..sample }));
            }
        }
        outputs.extend(packager.finish(self.ending));

        let mut renditions = Vec::new();
        let mut segments = BTreeMap::<_, Vec<u8>>::new();
        for output in outputs {
            match output {
                Output::Begin { lineup: track_set, .. } => renditions.clone_from(&track_set.renditions),
                Output::Chunk { track, chunk, .. } => {
                    segments
                        .entry(renditions[track].name.to_string())
                        .or_default()
                        .extend(chunk.bytes.concat());
                }
                Output::Close { .. } | Output::Seal { .. } => {}
            }
        }
        Packaged { renditions, segments }
    }

    fn presentation(self) -> Presentation {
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
            let timescale = Timescale::new(ticks).unwrap();
            (
                Name::literal(name),
                Track { timescale, language: Language::default(), bitrate: Bitrate::default(), format },
            )
        };
        Presentation {
            tracks: vec![track("video", 90_000, video), track("audio", 48_000, audio)],
            cutting: Cutting {
                segments: Grid::every(Duration::from_secs(2)),
                chunks: Chunking::Every(Duration::from_millis(self.chunk_millis)),
                numbering: Numbering::Grid { offset: 0 },
                from: Time::ZERO,
            },
            max_segment: Time::from_secs(2),
        }
    }
}
