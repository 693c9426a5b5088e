//! A simulated source, which gives the messages that an input's thread would.

use std::collections::BTreeSet;

use moofcast_packager::{Grid, Time, Timescale};

use crate::input::SourceMessage;
use crate::ladder::fake::FakePayload;
use crate::media::{SAMPLE_RATE, SourceFrame, SourceTime, Stream, VideoFormat};

const AUDIO_FRAME: u32 = 1024;

#[derive(Clone)]
pub(super) struct Feed {
    pub label: char,
    pub format: VideoFormat,
    /// Frames from one keyframe to the next.
    pub gop: i64,
    /// The number of its first keyframe.
    pub first_keyframe: i64,
    /// By how many frames the PTS of coded video is later than its DTS.
    pub reorder_delay: i64,
    /// By how many parts in a million its clock runs slow.
    pub slowness_ppm: i64,
    /// Whether these frames get through.
    pub has_video: bool,
    pub has_audio: bool,
    /// Its first PTS, which has nothing to do with channel time.
    first_pts: SourceTime,
    /// How long it has been running, by the machine's clock.
    age: Time,
    video_frames: i64,
    audio_frames: i64,
}

impl Feed {
    /// 25 fps, with a keyframe each second.
    pub(super) fn new(label: char) -> Self {
        Self {
            label,
            format: VideoFormat::default(),
            gop: 25,
            first_keyframe: 0,
            reorder_delay: 0,
            slowness_ppm: 0,
            has_video: true,
            has_audio: true,
            first_pts: SourceTime::new(Time::from_millis(3_600_007 * label as i64)),
            age: Time::ZERO,
            video_frames: 0,
            audio_frames: 0,
        }
    }

    pub(super) fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    /// The frames of the `wanted` streams that it sends in the next `duration`.
    pub(super) fn advance(
        &mut self,
        duration: Time,
        wanted: &BTreeSet<Stream>,
    ) -> Vec<SourceMessage<FakePayload>> {
        self.age += duration;
        let until = self.age.scaled(1_000_000, 1_000_000 + self.slowness_ppm);
        let video_grid = self.format.rate.grid();
        let audio_grid = Grid::of_ticks(AUDIO_FRAME, Timescale::new(SAMPLE_RATE).unwrap());
        let mut messages = Vec::new();
        loop {
            let video_time = video_grid.time(self.video_frames);
            let audio_time = audio_grid.time(self.audio_frames);
            if video_time.min(audio_time) >= until {
                return messages;
            }
            let is_video = video_time <= audio_time;
            let (grid, number) =
                if is_video { (video_grid, self.video_frames) } else { (audio_grid, self.audio_frames) };
            let gets_through = if is_video { self.has_video } else { self.has_audio };
            for &stream in wanted.iter().filter(|stream| stream.is_video() == is_video) {
                if gets_through {
                    messages.push(SourceMessage::Frame(self.frame(stream, grid, number)));
                }
            }
            if is_video {
                self.video_frames += 1;
            } else {
                self.audio_frames += 1;
            }
        }
    }

    fn frame(&self, stream: Stream, grid: Grid, number: i64) -> SourceFrame<FakePayload> {
        let pts = self.first_pts + grid.time(number);
        let is_coded_video = stream == Stream::CodedVideo;
        SourceFrame {
            stream,
            pts,
            dts: if is_coded_video { pts - grid.time(self.reorder_delay) } else { pts },
            duration: grid.step(),
            exact_duration: None,
            is_keyframe: !is_coded_video || number % self.gop == self.first_keyframe,
            payload: FakePayload { label: self.label, number: number as u8, format: self.format },
        }
    }
}
